//! Snapshots of error messages, each beside the text that causes it. Review with `cargo insta`.

use crate::support::{Case, Folder, Ran, cases};

fn transcript(file: &str, run: impl Fn(&Case<'_>) -> Ran) -> String {
    let shown = cases(file).into_iter().map(|case| {
        let stderr = run(&case).stderr;
        // The lines around a failed run say what it cost, which is not the point here.
        let message = stderr
            .lines()
            .filter(|line| !line.contains(", seed ") && !line.contains("parked frames: "));
        format!("## {}\n{}\n\n{}\n", case.name, case.text, message.collect::<Vec<_>>().join("\n"))
    });
    shown.collect::<Vec<_>>().join("\n")
}

fn refused(file: &str) -> String {
    transcript(file, |case| {
        Folder::with_program(case.text).kripke("check main.kr").exits(2).remarks("= hint: ")
    })
}

#[test]
fn syntax() {
    insta::assert_snapshot!(refused(include_str!("cases/syntax_errors.kr")));
}

#[test]
fn names_and_worlds() {
    insta::assert_snapshot!(refused(include_str!("cases/name_errors.kr")));
}

#[test]
fn types() {
    insta::assert_snapshot!(refused(include_str!("cases/type_errors.kr")));
}

#[test]
fn pages() {
    insta::assert_snapshot!(refused(include_str!("cases/page_errors.kr")));
}

#[test]
fn run_time() {
    let run = |case: &Case<'_>| Folder::with_program(case.text).kripke("run main.kr").exits(1);
    insta::assert_snapshot!(transcript(include_str!("cases/run_errors.kr"), run));
}

#[test]
fn refusals_by_a_strategy() {
    let messages = transcript(include_str!("cases/refusals.kr"), |case| {
        let folder = Folder::with_program(case.text);
        for strategy in ["lambda5", "stateful", "mixed", "forward"] {
            folder.kripke(&format!("run main.kr --strategy {strategy}")).exits(0);
        }
        folder.kripke("run main.kr --strategy encoded").exits(2);
        folder.kripke("run main.kr --strategy trampoline").exits(2)
    });
    insta::assert_snapshot!(messages);
}

#[test]
fn scenarios() {
    let messages = transcript(include_str!("cases/scenario_errors.toml"), |case| {
        Folder::with_program("world home, replica[2]; 1")
            .and("main.toml", case.text)
            .kripke("run main.toml")
            .exits(2)
    });
    insta::assert_snapshot!(messages);
}
