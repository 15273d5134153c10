//! `kripke demo`, as far as it can be seen with no browser.

use crate::support::{Folder, STRATEGIES};
use crate::visitor::{Page, Server};

const FORMS: [&str; 3] = ["travel", "login", "booking"];
const SCRIPTED: [&str; 2] = ["draggable", "search"];

fn source(name: &str) -> String {
    std::fs::read_to_string(format!("{}/demos/{name}.kr", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[tokio::test]
async fn each_demo_stands_beside_its_source_and_is_the_same_under_serve() {
    let demo = Server::demo();
    assert_eq!(demo.get("").await.texts(".cards h2").len(), 8);
    for name in FORMS.into_iter().chain(SCRIPTED) {
        let page = demo.get(name).await;
        assert_eq!(page.texts(".source pre"), [source(name).trim()]);
        assert_eq!(page.texts("script").is_empty(), FORMS.contains(&name), "{name}");

        let alone = Server::start(Folder::with_program(source(name)), "serve main.kr");
        assert_eq!(alone.get("").await.texts("main"), page.texts("main"));
    }
    assert_eq!(demo.folder.path().read_dir().unwrap().count(), 1, "it wrote a file");
}

#[tokio::test]
async fn each_example_of_the_playground_runs_under_every_strategy() {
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
        let form = demo.get(&format!("playground?example={example}")).await;
        assert!(form.texts("script").is_empty());
        let page = form.submit(&[]).await;
        assert_eq!(page.texts("tbody th"), STRATEGIES, "{:?}", page.texts(".formlet-error"));
        assert_eq!(page.texts("td.value"), values, "{example}");
        assert_eq!(page.texts("kripke-diagram").len(), 6);
    }
}

async fn play(demo: &Server, answers: &[(&str, &str)]) -> Page {
    demo.get("playground").await.submit(answers).await
}

#[tokio::test]
async fn the_playground_resizes_a_family() {
    let program = ("Program", "world home, node[2]; length(node)");
    let page = play(&Server::demo(), &[program, ("Worlds in each family", "7")]).await;
    assert_eq!(page.texts("td.value"), ["7"; 6]);
}

#[tokio::test]
async fn the_playground_shows_a_mistake_in_the_form() {
    let (demo, long) = (Server::demo(), "1+".repeat(5000) + "1");
    for (answer, complaint) in [
        (("Program", "1 + \"</textarea><img>\""), "main.kr:1:5"),
        (("Program", "world home, node[99]; 1"), "limit"),
        (("Program", &long), "characters"),
        (("Worlds in each family", "3"), "no family"),
        (("Crash the world", "nowhere"), "nowhere"),
        (("Crash the world", "shop\" # /main.kr"), "one world"),
        (("Drop, %", "101"), "100"),
    ] {
        let page = play(&demo, &[answer]).await;
        let errors = page.texts(".formlet-summary li").concat();
        assert!(errors.contains(complaint), "{answer:?}: {errors}");
        assert_eq!((page.status, page.texts("#results, img").len()), (422, 0));
    }
}

#[tokio::test]
async fn the_playground_stops_a_program_at_its_limits() {
    let demo = Server::demo();
    for (program, limit) in [
        ("fun f() { f() } f()", "work"),
        ("fun f(s) { f(s ^^ s) } f(\"a\")", "memory"),
        ("fun f() { sleep(1000); f() } f()", "time"),
    ] {
        let page = play(&demo, &[("Program", program)]).await;
        assert_eq!(page.texts("td.value"), ["failed: limit"; 6], "{program}");
        assert!(page.texts("pre.failure")[0].contains(limit), "{program}");
    }
}
