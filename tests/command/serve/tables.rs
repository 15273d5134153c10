//! Pages that query and write, and cells that are kept beside the tables.

use std::sync::Arc;
use std::thread;

use super::rig::{SECRET, Server, serve_with};
use super::runtime::{browser, printed};
use crate::queries::engine::{Engine, on_both_engines};
use crate::queries::with_tables;
use crate::support::Folder;

on_both_engines!(
    replicas_share_tables_and_cells,
    a_cell_in_a_later_format_is_refused,
    a_failure_of_the_database_is_logged_and_not_shown,
);

fn serve_on(engine: &Engine, program: &str) -> Server {
    serve_with(&with_tables(program), &format!("--db {}", engine.location))
}

/// The replicas start together on an empty database, and each request has a cell as it writes.
fn replicas_share_tables_and_cells(engine: &Engine) {
    let program = r#"var visits = table "visits" with (n : Int) from database "x" setup "x.sql";
        durable hits = 0;
        addRoute("/", fun (_) {
          var seen = load(hits);
          store(hits, seen + 1);
          insert visits values [(n = seen)];
          page <output>{intToXml(hd(for (v <-- visits) where (v.n == seen) [v.n]))}</output>
        });
        servePages()"#;
    let setup = "CREATE TABLE visits (n INTEGER PRIMARY KEY); INSERT INTO visits VALUES (-1)";
    let folder = Arc::new(Folder::with_program(program).and("x.sql", setup));
    let flags = format!("--db {}", engine.location);
    thread::scope(|scope| {
        let start = || Server::start(folder.clone(), &flags, &[("KRIPKE_SECRET", SECRET)]);
        let replicas = [(); 2].map(|()| scope.spawn(start)).map(|it| it.join().unwrap());
        thread::scope(|scope| {
            for replica in replicas.iter().cycle().take(4) {
                scope.spawn(|| [(); 5].map(|()| replica.get("/").output()));
            }
        });
    });
    let expected = Vec::from_iter((-1..20).map(|n| n.to_string())).join(" ");
    assert_eq!(engine.column("SELECT n FROM visits ORDER BY n"), expected);
}

fn a_cell_in_a_later_format_is_refused(engine: &Engine) {
    let server = serve_on(
        engine,
        "durable hits = 0; store(hits, load(hits) + 1); page <output>{intToXml(load(hits))}</output>",
    );
    assert_eq!(server.get("/").output(), "1");
    engine.execute("UPDATE kripke_cells SET format = 2");
    server.get("/").is(500);
    server.says("is in format 2, and this version of Kripke reads format 1");
    engine.execute("UPDATE kripke_cells SET format = 1");
    assert_eq!(server.get("/").output(), "2");
}

fn a_failure_of_the_database_is_logged_and_not_shown(engine: &Engine) {
    let server = serve_on(engine, "page <output>{intToXml(length(asList(teams)))}</output>");
    server.get("/").is(500).hides("teams");
    server.says("has no table `teams`");
    engine.league();
    assert_eq!(server.get("/").output(), "3");
}

/// One process is in the middle of a long step with the cells when another writes.
#[test]
fn a_write_does_not_wait_for_its_own_requests_cells() {
    let engine = Engine::sqlite();
    let server = serve_on(
        engine.league(),
        r#"durable hits = 0;
        ignore(spawn { store(hits, 1); ignore(length([1..400000])) });
        ignore(length([1..100000]));
        delete (t <-- teams) where (t.name == "owls");
        page <output>{intToXml(load(hits) + length(asList(teams)))}</output>"#,
    );
    assert_eq!(server.get("/").output(), "3");
}

const AT_THE_CLIENT: &str = r#"fun chosen(keep) server { query { for (p <-- players) where (keep(p)) orderby (p.id) [p.name] } }
    fun work(least) client {
      insert teams values [(name = "voles")];
      update (p <-- players) where (p.age < least) set (age = least);
      delete (p <-- players) where (p.name == "Cy");
      var own = table "teams" with (name : String) from db;
      [intToString(length(asList(own)))]
        ++ query { for (p <-- players) where (p.age == least) orderby (p.id) [p.name] }
        ++ (for (p <-- players) where (p.age > least) { print(p.name); [p.team] })
        ++ chosen(fun (p) { p.age > least })
    }
    var words = work(16);
    page <p>{stringToXml(intercalate(" ", words))}</p>"#;

#[test]
fn the_names_of_tables_stay_at_the_server() {
    let engine = Engine::sqlite();
    let page = serve_on(engine.league(), AT_THE_CLIENT).get("/").is(200);
    page.shows("$.define").hides("players").hides("teams").hides("nick");
}

#[test]
#[ignore = "needs Node.js"]
fn client_code_queries_and_writes_through_the_server() {
    let engine = Engine::sqlite();
    let server = serve_on(engine.league(), AT_THE_CLIENT);
    let shown = printed(browser(&format!("http://{}/", server.0)));
    assert_eq!(shown, "Ada\n<p>4 Bo Di Ed owls Ada</p>\n");
}
