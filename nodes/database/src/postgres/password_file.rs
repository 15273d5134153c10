//! libpq's password file, whose lines are `host:port:database:user:password`.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// The password for a host, port, database and user. A file that others can read is ignored.
pub(super) fn look_up(file: &Path, key: [&str; 4]) -> Option<String> {
    file.metadata().ok().filter(|it| it.is_file() && it.permissions().mode() & 0o077 == 0)?;
    find(&String::from_utf8_lossy(&std::fs::read(file).ok()?), key)
}

fn find(text: &str, key: [&str; 4]) -> Option<String> {
    let mut entries = text.lines().filter(|line| !line.starts_with('#')).map(fields);
    let matches = |entry: &Vec<String>| {
        entry.len() > 4 && entry.iter().zip(key).all(|(field, it)| field == "*" || field == it)
    };
    entries.find(matches).map(|mut entry| entry.swap_remove(4))
}

fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field) = (Vec::new(), String::new());
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => field.push(characters.next().unwrap_or('\\')),
            ':' => fields.push(std::mem::take(&mut field)),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}

#[test]
fn the_first_line_that_matches_gives_the_password() {
    let text = "#*:*:*:*:comment\nh:1:d:v:other\nshort:line\nh:*:*:u:a\\:b\\\\\n*:*:*:*:last";
    assert_eq!(find(text, ["h", "1", "d", "u"]).as_deref(), Some(r"a:b\"));
    assert_eq!(find(text, ["g", "1", "d", "u"]).as_deref(), Some("last"));
}
