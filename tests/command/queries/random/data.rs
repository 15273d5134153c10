//! Three small tables of awkward values: as SQL, as declarations, and as lists in memory.

use super::generator::{Rng, Type};
use crate::queries::engine::Engine;

const INTS: [i64; 12] = [0, 0, 1, 1, 2, 2, 3, 7, -1, -2, -7, 32767];
const FLOATS: [f64; 7] = [0.0, 0.5, 1.0, -1.5, 2.25, -3.0, 1024.125];
const CHARS: [char; 7] = ['a', 'A', 'b', '%', '\'', 'é', '😀'];
const TEXTS: [&str; 22] = [
    "", "a", "a", "A", "ab", "Ab", "aB", "a b", "a ", "b", "B", "a%", "a_", "%", "o'b", "a\\b",
    "a.", "é", "Éa", "z😀", "10", "a\nb",
];

/// A name, a type, and the type in SQLite and in PostgreSQL.
type Column = (&'static str, Type, [&'static str; 2]);

pub(super) struct Table {
    pub name: &'static str,
    /// The first sorts first, and numbers the rows. So every engine finds them in one order.
    columns: Vec<Column>,
}

pub(super) fn tables() -> [Table; 3] {
    let key = ("a", Type::Int, ["INTEGER PRIMARY KEY", "integer PRIMARY KEY"]);
    let people = vec![
        key.clone(),
        ("age", Type::Int, ["INT NOT NULL", "smallint NOT NULL"]),
        ("grade", Type::Char, ["TEXT", "text"]),
        ("name", Type::String, ["TEXT COLLATE NOCASE", "varchar(2000)"]),
        ("nick", Type::maybe(Type::String), ["TEXT", "text"]),
        ("ok", Type::Bool, ["BOOLEAN", "boolean"]),
        ("score", Type::Float, ["REAL", "real"]),
    ];
    let teams = vec![
        key.clone(),
        ("name", Type::String, ["TEXT NOT NULL", "text NOT NULL"]),
        ("rank", Type::maybe(Type::Int), ["INT", "integer"]),
        ("share", Type::Float, ["NUMERIC", "numeric"]),
    ];
    let viewed = vec![
        key,
        ("size", Type::Int, ["BIGINT", "bigint"]),
        ("word", Type::String, ["TEXT COLLATE RTRIM", "text COLLATE \"und-x-icu\""]),
    ];
    [("people", people), ("teams", teams), ("viewed", viewed)]
        .map(|(name, columns)| Table { name, columns })
}

impl Table {
    pub(super) fn row(&self) -> Type {
        Type::Record(self.columns.iter().map(|it| (it.0, it.1.clone())).collect())
    }
}

/// A value of a column's type, in the language and in SQL.
pub(super) fn cell(ty: &Type, rng: &mut Rng) -> (String, String) {
    let quoted = |text: &str| format!("'{}'", text.replace('\'', "''"));
    let number = |text: String| (format!("({text})"), text);
    match ty {
        Type::Int => number(rng.pick(&INTS).to_string()),
        Type::Float => {
            let float = format!("{:?}", rng.pick(&FLOATS));
            (format!("({})", float.replace('-', "-.")), float)
        }
        Type::Bool => number(rng.one_in(2).to_string()),
        Type::Char => {
            let character = rng.pick(&CHARS);
            (format!("{character:?}"), quoted(&character.to_string()))
        }
        Type::String => {
            let text = rng.pick(&TEXTS);
            (format!("{text:?}"), quoted(text))
        }
        Type::Maybe(_) if rng.one_in(3) => (format!("(Nothing : {ty})"), "NULL".into()),
        Type::Maybe(inner) => {
            let (value, sql) = cell(inner, rng);
            (format!("(Just({value}) : {ty})"), sql)
        }
        _ => unreachable!("{ty} is not the type of a column"),
    }
}

pub(super) struct Data {
    pub setup: String,
    pub as_tables: String,
    pub as_lists: String,
}

pub(super) fn data(engine: &Engine, rng: &mut Rng) -> Data {
    let mut data = Data {
        setup: String::new(),
        as_tables: "var db = database \"test\" setup \"setup.sql\";\n".into(),
        as_lists: "fun asList(rows) { rows }\n".into(),
    };
    for table in tables() {
        let (name, row) = (table.name, table.row());
        let stored = if name == "viewed" { "hidden" } else { name };
        let columns =
            table.columns.iter().map(|(name, _, [a, b])| format!("{name} {}", engine.either(a, b)));
        let manner = if name == "teams" { engine.either(" WITHOUT ROWID", "") } else { "" };
        data.setup += &format!("CREATE TABLE {stored} ({}){manner};\n", commas(columns));
        let mut rows = Vec::new();
        for number in 0..if rng.one_in(12) { 0 } else { 3 + rng.below(4) } {
            let (mut fields, mut cells) = (format!("a = {number}"), number.to_string());
            for (name, ty, _) in &table.columns[1..] {
                let (value, sql) = cell(ty, rng);
                fields += &format!(", {name} = {value}");
                cells += &format!(", {sql}");
            }
            data.setup += &format!("INSERT INTO {stored} VALUES ({cells});\n");
            rows.push(format!("({fields})"));
        }
        data.as_tables += &format!("var {name} = table \"{name}\" with {row} from db;\n");
        data.as_lists += &format!("var {name} = [{}] : [{row}];\n", commas(rows));
    }
    data.setup += "CREATE VIEW viewed AS SELECT * FROM hidden;\n";
    data.setup += "CREATE INDEX by_name ON people (name);\n";
    data
}

pub(super) fn commas(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().collect::<Vec<_>>().join(", ")
}
