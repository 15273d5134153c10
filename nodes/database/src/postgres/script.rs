//! Runs a setup file, which may be the output of `pg_dump`, inside one transaction.

use std::sync::LazyLock;
use std::time::Duration;

use regex::Regex;

use super::client::{Client, milliseconds};
use crate::error::{Error, Result};

const TIME_LIMIT: Duration = Duration::from_secs(3600);

/// One statement of a script.
#[derive(Debug, PartialEq, Eq)]
struct Statement<'a> {
    /// Where it starts in the script.
    offset: usize,
    text: &'a str,
    /// Its unquoted words outside parentheses, in capitals.
    words: Vec<String>,
    /// The lines that follow a `COPY … FROM STDIN`.
    data: Option<&'a str>,
}

pub(super) fn run(client: &Client, script: &str) -> Result<()> {
    client.batch(&format!("SET LOCAL statement_timeout = {}", milliseconds(TIME_LIMIT)))?;
    for statement in (Statements { script, offset: 0 }) {
        run_statement(client, &statement).map_err(|error| match error {
            Error::Other(reason) | Error::Program(reason) => {
                let line = 1 + script[..statement.offset].matches('\n').count();
                Error::Other(format!("{reason}, on line {line}"))
            }
            other => other,
        })?;
    }
    // A dump empties `search_path`, among other things. Behind a pooler, other clients would see that.
    client.batch("RESET SESSION AUTHORIZATION; RESET ROLE; RESET ALL; SET client_encoding = 'UTF8'")
}

fn run_statement(client: &Client, statement: &Statement<'_>) -> Result<()> {
    let Statement { text, words, data, .. } = statement;
    if let Some(data) = data {
        return client.copy_in(text, data, TIME_LIMIT);
    }
    let refuse = |reason: &str| Err(Error::Other(reason.into()));
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    match words[..] {
        // `pg_dump` puts these around a dump, to guard `psql`.
        _ if text.starts_with("\\restrict") || text.starts_with("\\unrestrict") => Ok(()),
        _ if text.starts_with('\\') => refuse("a command of `psql` is not SQL"),
        // The whole script is already one transaction, and it has been read as UTF-8.
        ["BEGIN" | "START" | "COMMIT" | "END", ..] | ["SET", "CLIENT_ENCODING", ..] => Ok(()),
        ["ROLLBACK" | "ABORT", ..] | ["PREPARE", "TRANSACTION", ..] if !words.contains(&"TO") => {
            refuse("a setup file cannot end its transaction")
        }
        // These two cannot run in a transaction. New tables have nothing to reclaim, and no users.
        ["VACUUM", ..] if text.to_ascii_uppercase().contains("ANALY") => {
            client.execute("ANALYZE", TIME_LIMIT)
        }
        ["VACUUM", ..] => Ok(()),
        ["CREATE", "INDEX", "CONCURRENTLY", ..] | ["CREATE", _, "INDEX", "CONCURRENTLY", ..] => {
            let at = text.to_ascii_uppercase().find("CONCURRENTLY").unwrap_or_default();
            let rest = &text[at + "CONCURRENTLY".len()..];
            client.execute(&format!("{}{rest}", &text[..at]), TIME_LIMIT)
        }
        _ => client.execute(text, TIME_LIMIT),
    }
}

/// The schemas that a script names as the place for its tables.
pub(super) fn schemas(script: &str) -> impl Iterator<Item = String> {
    static PLACE: LazyLock<Regex> = LazyLock::new(|| {
        let (name, if_new) = (r#"(\w+|"[^"]+")"#, r"(?:IF\s+NOT\s+EXISTS\s+)?");
        let places = [
            format!(r"CREATE\s+(?:\w+\s+)*?(?:TABLE|VIEW)\s+{if_new}{name}\."),
            format!(r"CREATE\s+SCHEMA\s+{if_new}{name}"),
            format!(r"SET\s+search_path\s*(?:TO|=)\s*'?{name}"),
        ];
        Regex::new(&format!("(?i)^(?:{})", places.join("|"))).expect("the pattern is valid")
    });
    let statements = Statements { script, offset: 0 };
    statements.filter_map(|statement| PLACE.captures(statement.text)).map(|found| {
        let (_, [name]) = found.extract();
        if name.starts_with('"') {
            name.trim_matches('"').into()
        } else {
            name.to_ascii_lowercase()
        }
    })
}

/// Splits a script where `psql` would.
struct Statements<'a> {
    script: &'a str,
    offset: usize,
}

impl<'a> Statements<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        self.offset += length;
        &self.script[self.offset - length..self.offset]
    }

    fn rest(&self) -> &'a str {
        &self.script[self.offset..]
    }

    fn take_line(&mut self) -> &'a str {
        self.take(self.rest().split_inclusive('\n').next().map_or(0, str::len))
    }

    /// The lines after this one, up to a line of `\.`.
    fn take_data(&mut self) -> &'a str {
        self.take_line();
        let lines = self.rest().split_inclusive('\n');
        let data = self.take(lines.take_while(|it| it.trim_end() != r"\.").map(str::len).sum());
        self.take_line();
        data
    }
}

impl<'a> Iterator for Statements<'a> {
    type Item = Statement<'a>;

    fn next(&mut self) -> Option<Statement<'a>> {
        while let (Token::Blank | Token::Symbol(b';'), length) = token(self.rest())? {
            self.take(length);
        }
        let offset = self.offset;
        let mut words: Vec<String> = Vec::new();
        if self.rest().starts_with('\\') {
            return Some(Statement { offset, text: self.take_line(), words, data: None });
        }
        let (mut parentheses, mut blocks) = (0_usize, 0_usize);
        while let Some((token, length)) = token(self.rest()) {
            let text = self.take(length);
            match token {
                Token::Symbol(b';') if parentheses == 0 && blocks == 0 => break,
                Token::Symbol(b'(') => parentheses += 1,
                Token::Symbol(b')') => parentheses = parentheses.saturating_sub(1),
                Token::Word if parentheses == 0 => {
                    let word = text.to_ascii_uppercase();
                    // The body of a function can be `BEGIN ATOMIC …; …; END`.
                    match word.as_str() {
                        "ATOMIC" if words.last().is_some_and(|it| it == "BEGIN") => blocks += 1,
                        "CASE" if blocks > 0 => blocks += 1,
                        "END" => blocks = blocks.saturating_sub(1),
                        _ => {}
                    }
                    words.push(word);
                }
                _ => {}
            }
        }
        let text = &self.script[offset..self.offset];
        let has_data = words.first().is_some_and(|it| it == "COPY")
            && words.windows(2).any(|pair| pair == ["FROM", "STDIN"]);
        Some(Statement { offset, text, words, data: has_data.then(|| self.take_data()) })
    }
}

enum Token {
    /// Space, or a comment.
    Blank,
    Word,
    Quoted,
    Symbol(u8),
}

/// The first token and its length. One that is not closed runs to the end, for the server to refuse.
fn token(text: &str) -> Option<(Token, usize)> {
    let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || !byte.is_ascii();
    let through = |start: usize, end: &str| {
        text[start..].find(end).map_or(text.len(), |at| start + at + end.len())
    };
    let bytes = text.as_bytes();
    Some(match bytes {
        [] => return None,
        [b'-', b'-', ..] => (Token::Blank, through(2, "\n")),
        [b'/', b'*', ..] => {
            comment_length(bytes).map_or((Token::Quoted, text.len()), |it| (Token::Blank, it))
        }
        [b'E' | b'e', b'\'', ..] => (Token::Quoted, escape_string_length(bytes)),
        [b'\'' | b'"', ..] => (Token::Quoted, through(1, &text[..1])),
        [b'$', rest @ ..] => {
            let tag = 2 + rest.iter().take_while(|it| is_letter(it)).count();
            match bytes.get(tag - 1) {
                Some(b'$') => (Token::Quoted, through(tag, &text[..tag])),
                _ => (Token::Symbol(b'$'), 1),
            }
        }
        [first, ..] if is_letter(first) => {
            (Token::Word, bytes.iter().take_while(|&it| is_letter(it) || *it == b'$').count())
        }
        [first, ..] if first.is_ascii_whitespace() => (Token::Blank, 1),
        &[first, ..] => (Token::Symbol(first), 1),
    })
}

/// Comments nest.
fn comment_length(bytes: &[u8]) -> Option<usize> {
    let (mut length, mut depth) = (2, 1);
    while depth > 0 {
        (length, depth) = match bytes.get(length..length + 2)? {
            b"/*" => (length + 2, depth + 1),
            b"*/" => (length + 2, depth - 1),
            _ => (length + 1, depth),
        };
    }
    Some(length)
}

fn escape_string_length(bytes: &[u8]) -> usize {
    let mut length = 2;
    loop {
        match bytes[length..] {
            [b'\\', _, ..] | [b'\'', b'\'', ..] => length += 2,
            [b'\'', ..] => return length + 1,
            [_, ..] => length += 1,
            [] => return length,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_is_split_only_at_the_ends_of_statements() {
        let statements = [
            r#"SELECT 'a;''\', "b;", E'\';''\';', é$a$;"#,
            "DO $é$ $$; $é$;",
            "SELECT /* a /* ; */ ; */ $1 -- ;\n;",
            "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2);",
            "CREATE FUNCTION f() BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; SELECT 2; END;",
            "\\restrict key\n",
            "SELECT 'open;",
        ];
        let script = statements.join(" ; -- between\n");
        let found = Statements { script: &script, offset: 0 }.map(|it| it.text);
        assert_eq!(found.collect::<Vec<_>>(), statements);
    }

    #[test]
    fn the_data_of_a_copy_is_not_read_as_sql() {
        let script = "COPY t (a) FROM stdin;\nit's;\n\\N\n\\.\nSELECT 1";
        let found: Vec<_> = Statements { script, offset: 0 }.map(|it| (it.text, it.data)).collect();
        assert_eq!(found, [("COPY t (a) FROM stdin;", Some("it's;\n\\N\n")), ("SELECT 1", None)]);
    }

    #[test]
    fn only_schemas_that_get_tables_are_listed() {
        let script = r#"CREATE SCHEMA IF NOT EXISTS App; create unlogged table "B".t (a int);
            CREATE TABLE u (a int REFERENCES auth.users); SET search_path TO c, public"#;
        assert_eq!(schemas(script).collect::<Vec<_>>(), ["app", "B", "c"]);
    }
}
