//! What programs with queries give, what is refused, and how the SQL is shown.

use serde_json::json;

use super::engine::{Engine, on_both_engines};
use super::{LEAGUE, with_tables};
use crate::support::{Case, Folder, cases};

on_both_engines!(
    programs_give_these_values_in_so_many_queries,
    a_closure_from_another_world_is_part_of_the_one_statement,
    no_name_or_value_is_taken_for_sql,
    the_examples_in_the_manual_print_what_they_say,
);

/// `compare` undoes each program's writes, so that one database does for all.
fn printed(engine: &Engine, folder: &Folder) -> (Vec<String>, String) {
    let ran = engine.kripke(folder, "compare main.kr --strategies lambda5 --json").exits(0);
    let row = &ran.rows()[0];
    let last = if row["value"].is_null() { &row["failure"]["message"] } else { &row["value"] };
    let lines = row["output"].as_array().unwrap().iter().chain([last]);
    (lines.map(|it| it.as_str().unwrap().into()).collect(), row["queries"].to_string())
}

fn programs_give_these_values_in_so_many_queries(engine: &Engine) {
    engine.league();
    for case in cases(include_str!("../cases/queries.kr")) {
        let (lines, queries) = printed(engine, &Folder::with_program(with_tables(case.text)));
        assert_eq!(lines, case.marked("#> "), "{}", case.name);
        assert_eq!([queries], *case.marked("#= "), "{}", case.name);
    }
}

fn the_examples_in_the_manual_print_what_they_say(engine: &Engine) {
    let blocks = |language: &'static str| {
        let page = include_str!("../../../docs/queries.md");
        page.split("```").filter_map(move |it| it.strip_prefix(language)?.strip_prefix('\n'))
    };
    let (setup, examples) = (blocks("sql").next().unwrap(), Vec::from_iter(blocks("kr")));
    assert!(examples.len() >= 3);
    let declarations = examples[0].split("\n\n").next().unwrap();
    for (number, &text) in examples.iter().enumerate() {
        let program = if number == 0 { text.into() } else { format!("{declarations}\n{text}") };
        let folder = Folder::with_program(program).and("league.sql", setup);
        assert_eq!(printed(engine, &folder).0, Case { name: "", text }.marked("#> "), "{text}");
    }
}

fn a_closure_from_another_world_is_part_of_the_one_statement(engine: &Engine) {
    let folder = Folder::with_program(with_tables(
        r#"fun chosen(rows, keep) server { query { for (p <-- rows) where (keep(p)) orderby (p.id) [p.name] } }
        fun within(bounds, test) client { fun (p) client { p.age >= bounds.1 && test(p) } }
        var clubs = get server { ["owls", "moles"] };
        chosen(players, within((16, 99), get server { fun (p) { elem(p.team, clubs) } }))"#,
    ));
    engine.league();
    for net in ["sim", "grpc"] {
        let rows = engine.kripke(&folder, &format!("compare main.kr --net {net} --json")).rows();
        assert_eq!(rows.len(), 6);
        for row in rows {
            assert_eq!([&row["value"], &row["queries"]], [&json!(r#"["Ada", "Cy"]"#), &json!(1)]);
        }
    }
}

fn no_name_or_value_is_taken_for_sql(engine: &Engine) {
    engine.league().execute(
        r#"CREATE TABLE "a""; DROP TABLE teams; --$1?1" ("order" TEXT, "sElect" INTEGER, "it's" TEXT)"#,
    );
    let program = r#"var name = "a\"; DROP TABLE teams; --$1?1";
        var odd = table name with (order : String, sElect : Int, it's : String) from database "x";
        var values = ["'); DROP TABLE teams; --", "$1 ?1 \" \\", "%", "_", ".*", "[", "kripke: x", ""];
        insert odd values (for (v <- values) [(order = v, sElect = 0, it's = v)]);
        update (r <-- odd) where (r.order =~ /DROP/) set (it's = r.it's ^^ "'");
        (for (v <- values) [length(for (r <-- odd) where (r.order == v && r.it's =~ /^{v}$/) [r])],
         for (v <- values) [length(for (r <-- odd) where (v =~ /^{r.order}$/) [r])])"#;
    assert_eq!(engine.value(program), "([0, 1, 1, 1, 1, 1, 1, 1], [1, 1, 1, 1, 1, 1, 1, 1])");
    assert_eq!(engine.column("SELECT count(*) FROM teams"), "3");
}

#[test]
fn text_in_a_column_of_dates_is_compared_as_text() {
    let engine = Engine::sqlite();
    engine.execute(
        "CREATE TABLE days (day DATE); INSERT INTO days VALUES ('1999-12-31'), ('2020-01-05')",
    );
    let program = r#"var days = table "days" with (day : String) from database "x";
        (for (d <-- days) where (d.day < "2000") [d.day], for (d <-- days) where (d.day =~ /^2020/) [d.day])"#;
    assert_eq!(engine.value(program), r#"(["1999-12-31"], ["2020-01-05"])"#);
}

#[test]
fn compile_errors() {
    let declaration = r#"var players = table "players" with (id : Int, name : String, age : Int) where id readonly from database "league";"#;
    let messages = cases(include_str!("../cases/query_errors.kr")).into_iter().map(|case| {
        let folder = Folder::with_program(format!("{declaration}\n{}", case.text));
        let message = folder.kripke("check main.kr").exits(2).remarks("= hint: ").stderr;
        let is_about_a_table = case.name.contains("column") || case.name.contains("arrow");
        assert!(is_about_a_table || message.lines().next().unwrap().contains("query"), "{message}");
        format!("## {}\n{}\n\n{message}", case.name, case.text)
    });
    insta::assert_snapshot!(messages.collect::<Vec<_>>().join("\n"));
}

#[test]
fn explain_and_trace_show_the_sql() {
    let program = with_tables(
        r#"fun older(least) server { query { for (p <-- players) where (p.age > least) orderby (p.name) [p.name] } }
fun chosen(keep) server { query { for (p <-- players) where (keep(p)) [p.id] } }
update (p <-- players) where (p.name =~ /^A/) set (age = p.age + 1);
(older(17), for (t <-- teams) where (t.name == "owls") { print(t.name); [] })"#,
    );
    let folder = Folder::with_scenario(&program, "setup = 'league.sql'").and("league.sql", LEAGUE);
    let explained = folder.kripke("explain main.kr").exits(0).stdout;
    let traced = folder.kripke("run main.toml --trace").exits(0).stderr;
    let statements = |net| {
        folder.kripke(&format!("run main.toml --trace --json --net {net}")).json()["statements"]
            .take()
    };
    assert_eq!(statements("sim").as_array().unwrap().len(), 3);
    assert_eq!(statements("sim"), statements("grpc"));
    let explained = &explained[explained.find("SQL, ").unwrap()..];
    // The last line says what the run cost, which is not the point here.
    let traced = &traced[traced.find("\nat ").unwrap()..traced.trim_end().rfind('\n').unwrap()];
    insta::assert_snapshot!(format!("{explained}{traced}"));
}
