//! Runs programs on the machine and in the browser's runtime, under Node.js, and compares them.

use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use kripke_http::{Secrets, Setup, Site};
use kripke_lang::Place;
use kripke_scenarios::Scenario;

use crate::support::{Case, Folder, cases};

/// Starts `browser.mjs`. It is given two minutes, so that a fault cannot hang the tests.
pub(super) fn browser(url: &str) -> Child {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/command/serve/browser.mjs");
    Command::new("timeout")
        .args(["120", "node", script, url])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap()
}

pub(super) fn printed(browser: Child) -> String {
    String::from_utf8(browser.wait_with_output().unwrap().stdout).unwrap()
}

/// The command serves only pages, so this is the host that it uses, which prints any other value.
fn in_the_browser(folder: &Folder) -> String {
    let setup = Setup::new(&Secrets::random().unwrap(), Duration::from_secs(3600));
    let program = Scenario::load(&folder.path().join("main.kr"))
        .and_then(|it| it.served())
        .unwrap_or_else(|it| panic!("{it}"));
    let site = Arc::new(Site::new(program, Arc::new(setup)).unwrap());
    let app = axum::Router::new()
        .fallback(async move |request: Request| kripke_http::respond(&site, request, None).await);
    let runtime = kripke_http::runtime().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    runtime.spawn(axum::serve(listener, app).into_future());
    printed(browser(&url))
}

/// A case as a program that runs at the client. It starts at the top level if some of its
/// definitions cannot stand in a block. What the server prints goes to the client, to keep its place
/// among the rest, and the value is tagged so that XML is not taken for a page.
fn at_the_client(case: &Case<'_>) -> Folder {
    let lines: Vec<_> = case.text.lines().filter(|line| !line.starts_with('#')).collect();
    let splits =
        (0..=lines.len()).filter(|&at| lines.get(at).is_none_or(|it| !it.starts_with(' ')));
    let programs = splits.map(|split| {
        let [outside, inside] = [&lines[..split], &lines[split..]].map(|it| it.join("\n"));
        Folder::with_program(format!("fun print(line) client {{ println(line) }}\n{outside}\nGave(get client {{\n{inside}\n}})"))
    });
    let mut sound = programs.filter(|it| it.kripke("check main.kr").status == 0);
    sound.next().unwrap_or_else(|| panic!("`{}` does not compile at the client", case.name))
}

/// `unfit` has the cases that a browser and a stateless server are not meant to run alike.
fn agree(file: &str, unfit: &[&str]) {
    let all = cases(file);
    assert!(unfit.iter().all(|name| all.iter().any(|case| case.name == *name)));
    let fits = |case: &&Case<'_>| !unfit.contains(&case.name) && !case.text.starts_with("world ");
    let differences = all.iter().filter(fits).filter_map(|case| {
        let folder = at_the_client(case);
        let machine = folder.kripke("run main.kr --strategy mixed");
        let browser = in_the_browser(&folder);
        let report = format!(
            "## {}\nmachine: {}{}\nbrowser: {browser}",
            case.name, machine.stdout, machine.stderr
        );
        (machine.status != 0 || machine.stdout != browser).then_some(report)
    });
    let differences: Vec<_> = differences.collect();
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
#[ignore = "needs Node.js"]
fn the_language_runs_alike() {
    agree(include_str!("../cases/language.kr"), &[]);
}

#[test]
#[ignore = "needs Node.js"]
fn crossings_run_alike() {
    agree(
        include_str!("../cases/worlds.kr"),
        &["state that is used at another world is refused by name"],
    );
}

#[test]
#[ignore = "needs Node.js"]
fn processes_run_alike() {
    let unfit = [
        // A process at the server ends with its request.
        "a mailbox keeps its sender's order",
        "a server keeps its state in a loop",
        "spawnWait at a server",
        "a message can be a function, and runs where it belongs",
        "mail for a process that has ended is dropped",
        "a busy process starves nobody",
        "a burst of mail is held back, not lost",
        // A browser has no cells.
        "a function that is stored runs where it belongs",
        "each world has its own copy of a cell",
        // It is told only the errors that the program raises.
        "attempt gives the value or the reason",
    ];
    agree(include_str!("../cases/processes.kr"), &unfit);
}

#[test]
#[ignore = "needs Node.js"]
fn what_javascript_does_differently_runs_alike() {
    agree(include_str!("../cases/browser.kr"), &[]);
}

/// The server checks the types of all that it is sent, and must refuse none of these.
#[test]
#[ignore = "needs Node.js"]
fn polymorphic_crossings_run_alike() {
    agree(include_str!("programs/polymorphic.kr"), &[]);
}

#[test]
#[ignore = "needs Node.js"]
fn what_fails_on_the_machine_fails_in_the_browser() {
    for (text, expected) in [
        ("attempt { assert(false) }", "this assertion does not hold"),
        (
            "runST { var r = newVar(1); (fun (f) server { f() })(hd([fun () { readVar(r) }])) }",
            "cannot travel",
        ),
    ] {
        let folder = Folder::with_program(format!("get client {{ {text} }}"));
        assert!(folder.kripke("run main.kr --strategy mixed").remarks(expected).status != 0);
        let browser = in_the_browser(&folder);
        assert!(browser.starts_with("error: ") && browser.contains(expected), "{browser}");
    }
}

#[test]
#[ignore = "needs Node.js"]
fn every_builtin_that_can_run_in_the_browser_is_written_in_javascript() {
    let (written, library) = (printed(browser("")), kripke_pages::library());
    let needed =
        library.builtins().iter().filter(|it| matches!(it.place, Place::Anywhere | Place::Browser));
    let missing: Vec<_> =
        needed.map(|it| it.name).filter(|name| written.lines().all(|it| it != *name)).collect();
    assert_eq!(missing, [""; 0]);
}
