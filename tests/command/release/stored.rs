//! Stores, cells and sealed pages that hold closures and frames.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::{fixture, read};
use crate::serve::http::Page;
use crate::serve::rig::{SECRET, Server, serve_with};
use crate::support::Folder;

const WHY: &str = "what the release stored no longer opens: see the tests of labels for a cause";

/// What `closures.kr` and `site.kr` make of the closures that they have stored.
const APPLIED: &str = "13 5 6,7 3,2,1 24";

/// SQL that makes an SQLite file again.
fn dump(file: &Path) -> String {
    let database = Connection::open(file).unwrap();
    let mut sql = String::new();
    for pragma in ["application_id", "user_version"] {
        let value: i64 = database.pragma_query_value(None, pragma, |row| row.get(0)).unwrap();
        sql += &format!("PRAGMA {pragma} = {value};\n");
    }
    let mut tables = database.prepare("SELECT name, sql FROM sqlite_schema WHERE type = 'table'");
    let tables = tables.as_mut().unwrap().query_map([], |row| Ok((row.get(0)?, row.get(1)?)));
    for table in tables.unwrap() {
        let (name, definition): (String, String) = table.unwrap();
        sql += &format!("{definition};\n");
        let mut select = database.prepare(&format!("SELECT * FROM {name}")).unwrap();
        let columns = select.column_count();
        let mut rows = select.query([]).unwrap();
        while let Some(row) = rows.next().unwrap() {
            let values: Vec<_> = (0..columns).map(|at| literal(row.get_ref_unwrap(at))).collect();
            sql += &format!("INSERT INTO {name} VALUES ({});\n", values.join(", "));
        }
    }
    sql
}

fn literal(value: ValueRef<'_>) -> String {
    match value {
        ValueRef::Null => "NULL".into(),
        ValueRef::Integer(number) => number.to_string(),
        ValueRef::Real(number) => format!("{number:?}"),
        ValueRef::Text(_) => format!("'{}'", value.as_str().unwrap().replace('\'', "''")),
        ValueRef::Blob(bytes) => {
            format!("X'{}'", bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>())
        }
    }
}

fn restore(file: &Path, sql: &str) {
    std::fs::create_dir_all(file.parent().unwrap()).unwrap();
    Connection::open(file).unwrap().execute_batch(sql).unwrap();
}

#[cfg(target_os = "linux")]
#[test]
fn closures_in_a_nodes_store_can_still_be_called() {
    use crate::node::rig::Rig;

    const STORE: &str = "state/server.sqlite";
    let rig = || Rig::of(&read("closures.kr"));
    let run = |rig: &Rig| {
        let server = rig.start("server", "main.kr --state state");
        let printed = rig.run("client", "main.kr --state state").exits(0).stdout;
        server.stop(rustix::process::Signal::TERM).exits(0);
        printed
    };
    let sql = fixture("store.sql", || {
        let first = rig();
        assert_eq!(run(&first), "\"stored\"\n");
        dump(&first.folder.path().join(STORE))
    });
    let later = rig();
    restore(&later.folder.path().join(STORE), &sql);
    assert_eq!(run(&later), format!("\"{APPLIED}\"\n"), "{WHY}");
}

#[test]
fn closures_in_a_sites_cells_can_still_be_called() {
    let start = |folder: Folder| Server::start(folder, "", &[("KRIPKE_SECRET", SECRET)]);
    let sql = fixture("cells.sql", || {
        let mut first = start(Folder::with_program(read("site.kr")));
        assert_eq!(first.get("/cells").output(), "stored");
        first.kill();
        dump(&first.folder.path().join("cells.db"))
    });
    let folder = Folder::with_program(read("site.kr"));
    restore(&folder.path().join("cells.db"), &sql);
    assert_eq!(start(folder).get("/cells").output(), APPLIED, "{WHY}");
}

/// Each route asks for three numbers from inside a loop. The fixture has the form of the second
/// question, which was sealed with the first answer, 30, in the loop's frames.
#[test]
fn pages_that_were_sealed_inside_a_loop_carry_on() {
    const ROUTES: [(&str, &str); 3] =
        [("/map", "31,12,23"), ("/for", "1,30,2,10,3,20"), ("/sortBy", "2,3,1")];
    let server = serve_with(&read("site.kr"), "--lifetime 500years");
    let answer = |page: &Page, text| server.post(&page.form(0).with(&[("f0", text)]));
    let tokens = fixture("pages.txt", || {
        let token = |path| answer(&server.get(path), "30").form(0).value("_k").to_owned();
        ROUTES.map(|(path, _)| token(path) + "\n").concat()
    });
    assert_eq!(tokens.lines().count(), ROUTES.len());
    for ((path, result), token) in ROUTES.into_iter().zip(tokens.lines()) {
        let kind = [("content-type", "application/x-www-form-urlencoded")];
        let post = |typed| server.ask("POST", path, &kind, format!("_k={token}&f0={typed}"));
        post("not+a+number").is(422).shows("Question 2");
        let third = post("10");
        assert_eq!(third.status, 200, "{WHY}");
        assert_eq!(answer(&third.shows("Question 3"), "20").output(), result);
    }
}
