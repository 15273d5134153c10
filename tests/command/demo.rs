//! `kripke demo`, as far as it can be seen with no browser.

use crate::serve::http::Page;
use crate::serve::rig::Server;
use crate::support::{Folder, STRATEGIES};

const FORMS: [&str; 3] = ["travel", "login", "booking"];
const SCRIPTED: [&str; 4] = ["draggable", "search", "dictionary", "wines"];

fn file(name: &str) -> String {
    std::fs::read_to_string(format!("{}/demos/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// A folder with a program, and the SQL that the demos name.
fn beside_the_scripts(program: &str) -> Folder {
    let scripts = ["dictionary.sql", "wines.sql"].into_iter();
    scripts.fold(Folder::with_program(program), |folder, name| folder.and(name, file(name)))
}

#[test]
fn each_demo_stands_beside_its_source_and_is_the_same_under_serve() {
    let demo = Server::demo();
    assert_eq!(demo.get("/").texts(".cards h2").len(), 8);
    for name in FORMS.into_iter().chain(SCRIPTED) {
        let (page, source) = (demo.get(&format!("/{name}")), file(&format!("{name}.kr")));
        assert_eq!(page.texts(".source pre"), [&*source]);
        assert_eq!(page.texts("script").is_empty(), FORMS.contains(&name), "{name}");

        let alone = Server::start(beside_the_scripts(&source), "", &[]);
        assert_eq!(alone.get("/").texts("main"), page.texts("main"));
    }
    assert_eq!(demo.folder.path().read_dir().unwrap().count(), 1, "it wrote a file");
}

#[test]
fn a_request_that_no_demo_takes_gets_a_page() {
    let demo = Server::demo();
    for url in ["/nowhere", "/travel/nowhere", "/playground/nowhere"] {
        assert_eq!(demo.get(url).is(404).texts("h1"), ["There is no such page"]);
    }
    for url in ["/", "/travel"] {
        demo.ask("DELETE", url, &[], String::new()).is(405).shows("Start again");
    }
}

#[test]
fn the_dictionary_finds_a_prefix_by_its_index() {
    let source = file("dictionary.kr");
    let (functions, _) = source.split_once("var desk").unwrap();
    let folder =
        beside_the_scripts(&format!("{functions} map((.word), suggestions(\"quilaban\"))"));
    let report = folder.kripke("run main.kr --db words.db --trace --json").exits(0).json();
    assert_eq!(report["value"], r#"["quilaban", "quilaband", "quilabant"]"#);
    assert_eq!(report["queries"], 1);

    let database = rusqlite::Connection::open(folder.path().join("words.db")).unwrap();
    let count = database.query_row("SELECT count(*) FROM definitions", [], |row| row.get(0));
    assert_eq!(count, Ok(100_000));
    let sql = report["statements"][0]["sql"].as_str().unwrap();
    let mut explain = database.prepare(&format!("EXPLAIN QUERY PLAN {sql}")).unwrap();
    let steps = explain.raw_query().mapped(|row| row.get("detail"));
    // It is the only step, so nothing is sorted either.
    assert_eq!(
        steps.collect::<Result<Vec<String>, _>>().unwrap(),
        ["SEARCH t0 USING INDEX sqlite_autoindex_definitions_1 (word>? AND word<?)"]
    );
}

#[test]
fn each_example_of_the_playground_runs_under_every_strategy() {
    let demo = Server::demo();
    let lost = "failed: state-lost";
    for (example, values) in [
        ("callback", ["Paid(12)"; 6]),
        ("relay", ["8"; 6]),
        ("payment", ["20"; 6]),
        ("crash", [lost, "42", "42", lost, "42", lost]),
        ("nested", ["1"; 6]),
        ("ring", ["1"; 6]),
    ] {
        let form = demo.get(&format!("/playground?example={example}"));
        assert!(form.texts("script").is_empty());
        let page = demo.submit(&form, &[]);
        assert_eq!(page.texts("tbody th"), STRATEGIES, "{:?}", page.texts(".formlet-error"));
        assert_eq!(page.texts("td.value"), values, "{example}");
        assert_eq!(page.texts("kripke-diagram").len(), 6);
    }
}

fn play(demo: &Server, answers: &[(&str, &str)]) -> Page {
    demo.submit(&demo.get("/playground"), answers)
}

#[test]
fn the_playground_resizes_a_family() {
    let program = ("Program", "world home, node[2]; length(node)");
    let page = play(&Server::demo(), &[program, ("Worlds in each family", "7")]);
    assert_eq!(page.texts("td.value"), ["7"; 6]);
}

#[test]
fn the_playground_shows_a_mistake_in_the_form() {
    let (demo, long) = (Server::demo(), "1+".repeat(5000) + "1");
    for (answer, expected) in [
        (("Program", "1 + \"</textarea><img>\""), "main.kr:1:5"),
        (("Program", "world home, node[99]; 1"), "limit"),
        (("Program", &long), "characters"),
        (("Worlds in each family", "3"), "no family"),
        (("Crash the world", "nowhere"), "nowhere"),
        (("Crash the world", "shop\" # /main.kr"), "one world"),
        (("Drop, %", "101"), "100"),
    ] {
        let page = play(&demo, &[answer]);
        let errors = page.texts(".formlet-summary li").concat();
        assert!(errors.contains(expected), "{answer:?}: {errors}");
        assert_eq!((page.status, page.texts("#results, img").len()), (422, 0));
    }
}

#[test]
fn the_playground_stops_a_program_at_its_limits() {
    let demo = Server::demo();
    for (program, limit) in [
        ("fun f() { f() } f()", "work"),
        ("fun f(s) { f(s ^^ s) } f(\"a\")", "memory"),
        ("fun f() { sleep(1000); f() } f()", "time"),
    ] {
        let page = play(&demo, &[("Program", program)]);
        assert_eq!(page.texts("td.value"), ["failed: limit"; 6], "{program}");
        assert!(page.texts("pre.failure")[0].contains(limit), "{program}");
    }
}

#[test]
fn the_playground_reaches_no_file_and_no_database() {
    let demo = Server::demo();
    let (script, stored) = (demo.folder.path().join("a.sql"), demo.folder.path().join("a.db"));
    let sql = "CREATE TABLE definitions (word TEXT); INSERT INTO definitions VALUES ('private')";
    std::fs::write(&script, sql).unwrap();
    rusqlite::Connection::open(&stored).unwrap().execute_batch(sql).unwrap();
    let before = std::fs::read(&stored).unwrap();

    for database in [
        r#""a.db" setup "a.sql""#,
        &format!("{stored:?} setup {script:?}"),
        r#""new.db" setup "missing.sql""#,
        r#""dictionary" setup "dictionary.sql""#,
    ] {
        for action in ["asList(t)", r#"insert t values [(word = "new")]"#] {
            let program = format!(
                r#"var db = database {database};
                var t = table "definitions" with (word : String) from db; {action}"#
            );
            let page = play(&demo, &[("Program", &program)]).is(200).hides("private");
            assert_eq!(page.texts("td.value"), ["failed: error"; 6], "{program}");
            assert!(page.texts("pre.failure")[0].contains("there is no database here"));
        }
    }
    assert_eq!(std::fs::read(&stored).unwrap(), before);
    assert_eq!(demo.folder.path().read_dir().unwrap().count(), 3, "it wrote a file");
}
