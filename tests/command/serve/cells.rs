//! Durable cells, which all requests and replicas share.

use std::thread;

use super::rig::{Server, serve, serve_with};
use crate::support::Folder;

#[test]
fn concurrent_requests_at_two_replicas_lose_no_update() {
    let first = serve(
        "durable hits = 0;
        var seen = load(hits);
        ignore(length([1..20000]));
        store(hits, seen + 1);
        page <output>{intToXml(seen)}</output>",
    );
    let replicas = [first.replica(), first];
    let mut seen: Vec<u32> = thread::scope(|scope| {
        let visitors = [0, 1, 0, 1, 0, 1].map(|at| {
            let replica = &replicas[at];
            scope.spawn(move || [(); 5].map(|()| replica.get("/").output().parse().unwrap()))
        });
        visitors.into_iter().flat_map(|it| it.join().unwrap()).collect()
    });
    seen.sort_unstable();
    assert_eq!(seen, Vec::from_iter(0..30));
}

#[test]
fn requests_share_a_volatile_cell_but_replicas_do_not() {
    let first = serve(
        r#"durable total = 0;
        volatile own = 0;
        store(total, load(total) + 1);
        store(own, load(own) + 1);
        page <output>{stringToXml(show((load(total), load(own))))}</output>"#,
    );
    let mut seen: Vec<_> = thread::scope(|scope| {
        let visitors = [(); 4].map(|()| scope.spawn(|| first.get("/").output().to_owned()));
        visitors.into_iter().map(|it| it.join().unwrap()).collect()
    });
    seen.sort_unstable();
    assert_eq!(seen, ["(1, 1)", "(2, 2)", "(3, 3)", "(4, 4)"]);
    assert_eq!(first.replica().get("/").output(), "(5, 1)");
}

#[test]
fn a_write_is_kept_however_its_request_ends_and_outlives_the_server() {
    let mut server = serve(
        r#"durable n = 0;
        fun bump() { store(n, load(n) + 1) }
        addRoute("/", fun (_) { page <output>{intToXml(load(n))}</output> });
        addRoute("/suspend", fun (_) { bump(); sendSuspend(fun (_) { page <p/> }) });
        addRoute("/callback", fun (_) { bump(); get client { print("a") }; page <p/> });
        addRoute("/error", fun (_) { bump(); error("late") });
        servePages()"#,
    );
    for (count, (path, status)) in
        (1..).zip([("/suspend", 200), ("/callback", 200), ("/error", 500)])
    {
        server.get(path).is(status);
        assert_eq!(server.get("/").output(), count.to_string(), "{path}");
    }
    server.kill();
    assert_eq!(server.replica().get("/").output(), "3");
}

/// The program reads no table, so the fixture is loaded by another, which does.
#[test]
fn cells_of_version_1_go_on_opening_and_newer_ones_are_refused() {
    let start = |cells: &str| {
        let load = r#"var db = database "cells" setup "cells.sql";
            asList(table "kripke_cells" with (name : String) from db)"#;
        let folder = Folder::with_program(include_str!("fixtures/cells.kr"));
        let folder = folder.and("cells.sql", cells).and("load.kr", load);
        folder.kripke("run load.kr --db cells.db").exits(0);
        Server::start(folder, "", &[])
    };
    let cells = include_str!("fixtures/cells-v1.sql");
    assert_eq!(start(cells).get("/").output(), "é 2.5 3");
    let newer = start(&format!("{cells} UPDATE kripke_cells SET format = 2;"));
    newer.get("/").is(500);
    newer.says("is in format 2, and this version of Kripke reads format 1");
}

const SITE: &str = r#"durable votes = [Yes, No];
    durable visits = 0;
    fun visit() { store(visits, load(visits) + 1) }
    fun show(n) { page <output>{intToXml(n)}</output> }
    addRoute("/", fun (_) { visit(); show(load(visits)) });
    addRoute("/votes", fun (_) { visit(); show(length(load(votes))) });
    addRoute("/caught", fun (_) { ignore(attempt { load(votes) }); show(0) });
    addRoute("/reset", fun (_) { store(votes, [Yes]); show(length(load(votes))) });
    servePages()"#;

/// Serves another program from the same database, and gives its page.
fn run_beside(site: &Server, program: &str) -> String {
    let database = format!("--db {}", site.folder.path().join("cells.db").display());
    serve_with(program, &database).get("/").output()
}

/// The site, once its `votes` hold a tag that their type lacks.
fn spoiled() -> Server {
    let site = serve(SITE);
    let spoil = "durable votes = []; store(votes, [No, Nothing, No, Yes]); page <output/>";
    run_beside(&site, spoil);
    site
}

#[test]
fn a_cell_that_does_not_fit_fails_only_the_steps_that_load_it() {
    let site = spoiled();
    assert_eq!(site.get("/").output(), "1");
    site.get("/votes").is(500).hides("Nothing");
    let line = site.says("the stored cell `votes` does not fit this program");
    assert!(line.ends_with("the first part that does not fit is Nothing"), "{line}");
    site.get("/caught").is(500);
    // The step that failed had counted a visit, which is not kept.
    assert_eq!(site.get("/").output(), "2");
}

#[test]
fn a_cell_that_does_not_fit_can_be_repaired_or_replaced() {
    for repair in [
        "durable votes = [Yes, No];
        store(votes, filter(fun (vote) { vote <> Nothing }, load(votes)));
        page <output/>",
        "durable votes = [];
        ignore([Yes, No, Nothing]);
        store(votes, take(1, load(votes)) ++ drop(2, load(votes)));
        page <output/>",
    ] {
        let site = spoiled();
        run_beside(&site, repair);
        assert_eq!(site.get("/votes").output(), "3");
    }

    let site = spoiled();
    assert_eq!([site.get("/reset").output(), site.get("/votes").output()], ["1", "1"]);

    let site = spoiled();
    let database = rusqlite::Connection::open(site.folder.path().join("cells.db")).unwrap();
    database.execute("UPDATE kripke_cells SET value = 7 WHERE name = 'votes'", []).unwrap();
    site.get("/votes").is(500);
    site.get("/").is(200);
    database.execute("DELETE FROM kripke_cells WHERE name = 'votes'", []).unwrap();
    assert_eq!(site.get("/votes").output(), "2");
}
