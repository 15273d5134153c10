//! Paths, and static files.

use super::rig::{SECRET, Server, command, serve};
use crate::support::{Folder, Ran};

const SAY: &str =
    r#"fun say(name)(url) { page <output>{stringToXml(name ^^ " " ^^ url)}</output> }"#;

#[test]
fn a_path_goes_to_its_route_or_the_longest_that_covers_it() {
    let server = serve(&format!(
        r#"{SAY} iter(fun (path) {{ addRoute(path, say(path)) }}, ["/", "/é", "/a/", "/a/b/"]); servePages()"#
    ));
    for (url, route) in [("/?q=1", "/"), ("/%C3%A9", "/é"), ("/a/x", "/a/"), ("/a/b/c", "/a/b/")] {
        assert_eq!(server.get(url).output(), format!("{route} {url}"));
    }
    server.get("/other").is(404);
    assert_eq!(
        server.ask("DELETE", "/", &[], String::new()).is(405).header("allow"),
        "GET, HEAD, POST"
    );
}

fn with_files(routes: &str, flags: &str) -> Server {
    let folder = Folder::with_program(format!(
        "{SAY} addRoute(\"/about\", say(\"route\")); {routes}; servePages()"
    ));
    let files = [
        "public/a.css",
        "public/b.odd",
        "public/about",
        "public/.env",
        "public/.git/config",
        "outside.txt",
    ];
    let folder =
        files.into_iter().fold(folder, |folder, name| folder.and(name, format!("inside {name}")));
    Server::start(folder, flags, &[("KRIPKE_SECRET", SECRET)])
}

#[test]
fn files_are_served_with_their_types_where_no_route_is() {
    let server =
        with_files(r#"addStaticRoute("/s", "public", [("odd", "text/x-odd")])"#, "--static public");
    for (url, media_type) in
        [("/a.css", "text/css"), ("/s/a.css", "text/css"), ("/s/b.odd", "text/x-odd")]
    {
        let file = server.get(url).is(200).shows("inside public/");
        assert_eq!(
            [file.header("content-type"), file.header("x-content-type-options")],
            [media_type, "nosniff"]
        );
    }
    assert_eq!(server.get("/about").output(), "route /about");
}

#[test]
fn a_browser_must_ask_whether_its_copy_of_a_file_is_still_good() {
    let server = with_files("()", "--static public");
    let first = server.get("/a.css");
    let ask_again = || server.get_with("/a.css", &[("if-none-match", first.header("etag"))]);
    for response in [&first, &ask_again().is(304)] {
        assert_eq!(response.header("cache-control"), "no-cache");
    }
    std::fs::write(server.folder.path().join("public/a.css"), "edited").unwrap();
    ask_again().is(200).shows("edited");
}

#[test]
fn no_file_is_served_from_outside_the_folder_and_none_that_is_hidden() {
    let server = with_files(r#"addStaticRoute("/s/", "public", [])"#, "");
    server.get("/s/a.css").is(200);
    let absolute = format!("/{}/outside.txt", server.folder.path().display());
    for path in [
        "../outside.txt",
        "%2e%2e/outside.txt",
        "..%2foutside.txt",
        "..%5coutside.txt",
        &absolute,
        ".env",
        "%2Eenv",
        ".git/config",
        "a.css%00",
        "",
    ] {
        server.get(&format!("/s/{path}")).is(404).hides("inside");
    }
}

#[test]
fn the_program_is_not_served_from_its_own_folder() {
    let server = with_files(r#"addStaticRoute("/", ".", [])"#, "");
    server.get("/outside.txt").is(200);
    for url in ["/main.kr", "/main.k%72", "/main.kr/"] {
        server.get(url).is(404);
    }
}

#[test]
fn a_program_that_cannot_be_served_is_refused_at_the_start() {
    for (program, expected) in [
        ("1 + 1", "is not a page"),
        ("servePages()", "needs a route"),
        (r#"addRoute("/a?b", say("")); servePages()"#, "is not a path"),
        (r#"addRoute("/", say("")); addRoute("/", say("")); servePages()"#, "added twice"),
        (r#"addStaticRoute("/", "missing", []); servePages()"#, "no folder"),
        (r#"var user = getCookie("user"); servePages()"#, "there is no request for `getCookie`"),
        (r#"setCookie("a", "b"); servePages()"#, "there is no request for `setCookie`"),
        (r#"redirect("/"); servePages()"#, "there is no request for `redirect`"),
        ("var p = spawnClient { () }; servePages()", "there is no request for `spawnClient`"),
    ] {
        let folder = Folder::with_program(format!("{SAY} {program}"));
        Ran::of(&mut command(&folder, "")).exits(2).remarks(expected);
    }
}
