//! What one request may use.

use std::thread;

use super::rig::serve_with;

/// A program whose `/` is cheap, and whose `/costly` runs `body`.
fn program(body: &str) -> String {
    format!(
        r#"fun spin() {{ spin() }}
        fun double(x, join, n) {{ if (n == 0) x else double(join(x), join, n - 1) }}
        fun text(n) {{ double("x", fun (s) {{ s ^^ s }}, n) }}
        fun done(_) {{ page <output>fine</output> }}
        addRoute("/", done);
        addRoute("/costly", fun (_) {{ {body} }});
        servePages()"#
    )
}

#[test]
fn a_request_past_a_budget_is_stopped_and_the_next_is_served() {
    for (body, limit) in [
        ("spin()", "`work`"),
        ("ignore(attempt { spin() }); done(())", "`work`"),
        ("done(text(40))", "`memory`"),
        ("fun deep() { 1 + deep() } done(deep())", "`memory`"),
        ("page <#>{double(<br/>, fun (x) { <p>{x}{x}</p> }, 60)}</#>", "`memory`"),
        ("page <#>{formlets(replicate(5000, textarea(text(19)))) => done}</#>", "`memory`"),
        ("page <#>{choice(replicate(5000, (1, text(19)))) => done}</#>", "`memory`"),
        (
            r#"var t = text(19); page <p {for (n <- [1..500]) [("a" ^^ intToString(n), t)]}/>"#,
            "`memory`",
        ),
        (r#"var t = text(17); page <a l:href="{done(t)}"/>"#, "bytes in a URL"),
        (r#"var t = text(20); page <form l:action="{done(t)}"/>"#, "a form and its handler"),
        ("sleep(100000000); done(())", "cannot wait"),
    ] {
        let server = serve_with(&program(body), "--work 20000000 --memory 8MiB");
        server.get("/costly").is(500).shows("limit");
        server.says(limit);
        assert_eq!(server.get("/").output(), "fine", "{body}");
    }
}

#[test]
fn each_request_has_a_budget_of_its_own() {
    let server = serve_with(&program("done(length([1..20000]))"), "--work 1000000 --memory 4MiB");
    for _ in 0..60 {
        server.get("/costly").is(200);
    }
}

#[test]
fn runaway_requests_do_not_stall_the_rest() {
    use std::io::Write;

    let server =
        serve_with(&program(r#"print("started"); spin()"#), &format!("--work {}", u64::MAX / 2));
    // There are more of them than the server has threads to begin with, and none ever ends.
    let runaways = (0..=thread::available_parallelism().unwrap().get()).map(|_| {
        let mut stream = std::net::TcpStream::connect(&server.0).unwrap();
        stream.write_all(b"GET /costly HTTP/1.1\r\nHost: here\r\n\r\n").unwrap();
        server.says("started");
        stream
    });
    let _open: Vec<_> = runaways.collect();
    assert_eq!(server.get("/").output(), "fine");
}

#[test]
fn a_post_past_the_limit_on_text_is_refused() {
    let server = serve_with(&program("page <#>{input => done}</#>"), "");
    let form = server.get("/costly").form(0);
    server.post(&form.with(&[("f0", &"x".repeat(1 << 20))])).is(413);
}
