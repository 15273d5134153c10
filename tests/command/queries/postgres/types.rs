//! Columns of PostgreSQL's own types are read, written and compared as values in memory are.

use crate::queries::engine::Engine;

const TYPES: &str = "CREATE EXTENSION citext; CREATE SCHEMA app;
    CREATE TYPE app.mood AS ENUM ('sad', 'glad');
    CREATE DOMAIN small AS numeric(10); CREATE DOMAIN smaller AS small CHECK (VALUE < 100);
    CREATE DOMAIN code AS varchar(3); CREATE DOMAIN short_code AS code;
    CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);";

const UUID: &str = r#""a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11""#;

fn table(name: &str, declared: &str) -> String {
    format!(r#"table "{name}" with (v : {declared}) from database "x""#)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_type_is_written_read_and_compared_as_in_memory() {
    // The two values of each case are in the order that memory sorts them in.
    let cases = [
        ("uuid", "String", r#""00000000-0000-0000-0000-000000000001""#, UUID),
        ("timestamptz", "String", r#""2024-01-02 03:04:05+00""#, r#""2025-01-01 00:00:00+00""#),
        ("date", "String", r#""2024-02-29""#, r#""2024-03-01""#),
        ("jsonb", "String", r#""[1, 2]""#, r#""true""#),
        ("json", "String", r#""[1,  2]""#, r#""true""#),
        ("app.mood", "String", r#""glad""#, r#""sad""#),
        ("citext", "String", r#""ADA""#, r#""ada""#),
        ("text COLLATE caseless", "String", r#""ADA""#, r#""ada""#),
        ("char(5)", "String", r#""B""#, r#""ab""#),
        ("char(1)", "Char", "' '", "'a'"),
        ("short_code", "String", r#""a""#, r#""abc""#),
        ("numeric(19)", "Int", "1", "9007199254740993"),
        ("numeric", "Int", "1", "2"),
        ("smaller", "Int", "7", "99"),
        ("numeric", "Float", "0.3", "0.30000000000000004"),
        ("bigint", "Float", "2.", "1e18"),
        ("uuid", "Maybe(String)", &format!("Just({UUID})"), "Nothing"),
    ];
    let mut engine = Engine::postgres();
    engine.location += "?options=-ctimezone%3DUTC";
    let mut schema = TYPES.to_owned();
    let mut program = String::new();
    for (n, (stored, declared, a, b)) in cases.iter().enumerate() {
        schema +=
            &format!("CREATE TABLE app.t{n} (v {stored}); CREATE VIEW v{n} AS TABLE app.t{n};");
        let (t, view) = (table(&format!("app.t{n}"), declared), table(&format!("v{n}"), declared));
        program += &format!(
            r#"{{
              var (t, a, b) = ({t}, {a}, {b});
              fun check(what, rows, expected) {{ if (rows == expected) () else print("{stored}: " ^^ what) }}
              insert t values [(v = b), (v = a)];
              check("order", query {{ for (r <-- t) orderby (r.v) [(v = r.v)] }}, [(v = a), (v = b)]);
              check("equal", query {{ for (r <-- t) where (r.v == a) [(v = r.v)] }}, [(v = a)]);
              check("in", query {{ for (r <-- t) where (elem(r.v, [b, b])) [(v = r.v)] }}, [(v = b)]);
              check("join", query {{ for (r <-- t, s <- take(1, sortBy((.v), asList({view})))) where (r.v == s.v) [(v = r.v)] }}, [(v = a)]);
              check("self", query {{ for (r <-- t, s <-- t) where (r.v == s.v) orderby (r.v) [(v = s.v)] }}, [(v = a), (v = b)]);
              update (r <-- t) where (r.v <> b) set (v = b);
              check("update", asList(t), [(v = b), (v = b)])
            }};"#
        );
    }
    engine.execute(&schema);
    assert_eq!(engine.value(&format!("{program} 0")), "0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_value_that_would_be_damaged_is_refused() {
    let engine = Engine::postgres();
    engine.execute(TYPES);
    for (stored, declared, kept, refused, message) in [
        ("integer", "Float", "2.", "2.5", "would round this fraction"),
        ("smaller", "Float", "2.", "2.5", "would round this fraction"),
        ("short_code", "String", r#""abc""#, r#""abc ""#, "too long"),
        ("char(2)", "String", r#""ab""#, r#""abc""#, "too long"),
        ("uuid", "String", UUID, r#""x""#, "invalid input syntax for type uuid"),
    ] {
        engine.execute(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (v {stored})"));
        let value = engine.value(&format!(
            "var t = {}; insert t values [(v = {kept})];
            (attempt {{ insert t values [(v = {refused})] }},
             attempt {{ update (r <-- t) set (v = {refused}) }},
             empty(for (r <-- t) where (r.v == {refused}) [1]) && asList(t) == [(v = {kept})])",
            table("t", declared)
        ));
        assert!(value.matches(message).count() == 2 && value.ends_with("true)"), "{value}");
    }
    engine.execute("CREATE VIEW half AS SELECT 2.5 AS v");
    engine.run(&format!("asList({})", table("half", "Int"))).exits(1).remarks("holds a fraction");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_lookup_by_a_converted_column_can_use_its_index() {
    let engine = Engine::postgres();
    engine.execute(TYPES);
    for (stored, declared, value) in
        [("uuid", "String", UUID), ("citext", "String", r#""a""#), ("numeric(10)", "Int", "1")]
    {
        engine.execute(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (v {stored} PRIMARY KEY)"));
        let program = format!("for (r <-- {}) where (r.v == {value}) [1]", table("t", declared));
        let ran =
            engine.kripke(&crate::support::Folder::with_program(program), "run main.kr --trace");
        let output = format!("{}{}", ran.stdout, ran.stderr);
        let sql = output.lines().find(|line| line.contains("SELECT")).unwrap();
        let sql = sql.split("  -- with").next().unwrap().replace("$1", &value.replace('"', "'"));
        let plan = engine.column(&format!("SET enable_seqscan = off; EXPLAIN {sql}"));
        assert!(plan.contains("Index Cond"), "{plan}");
    }
}
