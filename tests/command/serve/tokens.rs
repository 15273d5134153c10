//! What a sealed page outlives, and what it does not.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use super::flow::WIZARD;
use super::guards::Client;
use super::http::Form;
use super::rig::{SECRET, Server, serve, serve_with};
use crate::support::Folder;

const OTHER: &str = "another secret, which is also long enough";

/// The wizard's last step, filled in.
pub(super) fn last_step(server: &super::http::Address) -> Form {
    let first = server.get(&server.get("/").link(0)).form(0);
    server.post(&first.with(&[("f0", "Ada")])).form(0).with(&[("f0", "36")])
}

#[test]
fn a_page_outlives_a_restart_without_a_given_secret() {
    let mut first = Server::start(Folder::with_program(WIZARD), "", &[]);
    let form = last_step(&first);
    first.kill();
    assert_eq!(Server::start(first.folder.clone(), "", &[]).post(&form).output(), "Ada is 36");
    let secret = first.folder.path().join(".kripke/secret").metadata().unwrap();
    assert_eq!(secret.permissions().mode() & 0o777, 0o600);
    Server::start(Folder::with_program(WIZARD), "", &[]).post(&form).is(400);
}

#[test]
fn a_page_opens_wherever_its_secret_is_current_or_retired() {
    let form = last_step(&serve(WIZARD));
    assert_eq!(serve(WIZARD).post(&form).output(), "Ada is 36");
    let start = |variables| Server::start(Folder::with_program(WIZARD), "", variables);
    let old = format!("unused\n{SECRET}");
    let variables = [("KRIPKE_SECRET", OTHER), ("KRIPKE_OLD_SECRETS", &old)];
    let (rotating, rotated) = (start(&variables), start(&variables[..1]));
    assert_eq!(rotating.post(&form).output(), "Ada is 36");
    rotated.post(&form).is(400);
    rotating.post(&last_step(&start(&[("KRIPKE_SECRET", "secret")]))).is(400);
    assert_eq!(rotated.post(&last_step(&rotating)).output(), "Ada is 36");
}

#[test]
fn an_expired_page_is_told_so() {
    let server = serve_with(WIZARD, "--lifetime 0s");
    server.get(&server.get("/").link(0)).is(410).shows("expired").shows("Start again");
}

#[test]
fn a_page_that_is_drawn_later_expires_later() {
    let server = serve(WIZARD);
    let links: Vec<_> = (0..20).map(|_| server.get("/").link(0)).collect();
    // Sleeping for longer does no harm, since tokens expire to the second.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    assert!(!links.contains(&server.get("/").link(0)));
}

#[test]
fn an_altered_token_is_refused() {
    let server = serve(WIZARD);
    let form = last_step(&server);
    let token = form.value("_k");
    let altered = (0..token.len()).step_by(17).map(|at| {
        let other = if &token[at..=at] == "A" { "B" } else { "A" };
        [&token[..at], other, &token[at + 1..]].concat()
    });
    for token in altered.chain(["", "é", &token[..40], &format!("{token}AA")].map(String::from)) {
        server.post(&form.with(&[("_k", &token)])).is(400);
    }
    server.post(&form.clone().without("_k")).is(400);
    server.get("/?_k=AQ").is(400);
    // This starts with the byte 2.
    let newer = format!("Ag{}", &token[2..]);
    server.post(&form.with(&[("_k", &newer)])).is(400).shows("newer version of Kripke");
}

#[test]
fn a_page_survives_an_edit_unless_its_own_code_has_changed() {
    const END: &str = r#"page <a l:href="{wizard()}">Start</a>"#;
    let routed =
        WIZARD.replace(END, &format!(r#"addRoute("/", fun (_) {{ {END} }}); servePages()"#));
    for program in [WIZARD, &routed] {
        let form = last_step(&serve(program));
        for edited in [
            format!("# A comment.\n\n{}", program.replace("  var", "\n      var")),
            format!(r#"fun other(r) {{ (aaa = Zzz(r.zzz), b = "new", c = 1.5) }} {program}"#),
            format!("var name = 1; durable cell = 0; typename T = Int; {program}"),
            format!(
                "fun twin(q, f) {{ sendSuspend(fun (k) {{ page <p>{{f => k}}</p> }}) }} {program}"
            ),
            format!(r#"fun live() client {{ spawn {{ get server {{ recv() + 1 }} }} }} {program}"#),
            program.replace("Start</a>", "Begin {stringToXml(getCookie(\"a\"))}</a>"),
            program.replace("var age", "var years").replace("(age)", "(years)"),
            program.replace(
                "servePages()",
                r#"addRoute("/new", fun (_) { page <p/> }); servePages()"#,
            ),
        ] {
            let page = serve(&edited).post(&form);
            assert_eq!(page.texts("output"), ["Ada is 36"], "{edited}");
        }
        for edited in [program.replace(" is ", " was "), program.replace("wizard", "other")] {
            serve(&edited).post(&form).is(410).shows("the site has changed");
        }
    }
}

#[test]
fn a_form_whose_page_has_changed_is_drawn_again_alone() {
    let program = r#"fun done(n) { page <output>{intToXml(n)}</output> }
        page <#><a l:href="{done(1)}">Around</a>{input => fun (_) { done(0) }}{inputInt => done}</#>"#;
    let form = serve(program).get("/").form(1).with(&[("f0", "x")]);
    let edited = serve(&program.replace("done(1)", "done(2)"));
    let again = edited.post(&form).is(422).hides("Around").form(0);
    assert_eq!(again.value("f0"), "x");
    assert_eq!(edited.post(&again.with(&[("f0", "5")])).output(), "5");
}

const V1: &str = include_str!("fixtures/v1.kr");

/// One request for each kind of token, with what its reply must show.
fn requests_of_every_kind(server: &Server) -> Value {
    let (page, client) = (server.get("/"), Client::of(server));
    let post = |at, typed| format!("_k={}&{typed}", page.form(at).value("_k"));
    let asked = server.cross(&client.call(0, &[json!("call")])).data();
    let resume = client.resume(&asked, json!("frames"));
    let given = server.cross(&resume).data();
    let held = &given["table"][given["value"].as_u64().unwrap() as usize];
    let apply = client
        .crossing(json!([held]), json!({ "apply": { "ticket": 2, "callee": 0, "arguments": [] } }));
    let left = server.cross(&client.call(1, &[])).data();
    let (frames, escape) = (&left["call"]["frames"], Client::sealed(&left).remove(0));
    let jump = json!({ "jump": { "frames": frames, "to": 0, "value": 1 } });
    json!([
        { "url": page.link(0), "shows": "link 1" },
        { "url": server.get(&page.link(1)).location(), "shows": "continuation 2" },
        { "form": post(0, "t=typed"), "shows": "action typed" },
        { "form": post(1, "f0=3"), "shows": "formlet 3" },
        { "form": post(1, "f0=x"), "shows": "The whole page" },
        { "json": client.call(2, &[json!("call")]), "shows": "capture call" },
        { "json": resume, "shows": "\"value\"" },
        { "json": apply, "shows": "value frames" },
        { "json": client.crossing(json!([escape, "jumped"]), jump), "shows": "escape jumped" },
    ])
}

/// If this fails, pages that are open in browsers would be lost to an upgrade. To add a fixture for
/// a new version, run it with `KRIPKE_NEW_FIXTURE=FILE`.
#[test]
fn tokens_of_version_1_go_on_opening() {
    let server = serve_with(V1, "--lifetime 500years");
    let fresh = requests_of_every_kind(&server);
    if let Some(path) = std::env::var_os("KRIPKE_NEW_FIXTURE") {
        std::fs::write(path, format!("{fresh:#}\n")).unwrap();
    }
    let kept: Vec<Value> = serde_json::from_str(include_str!("fixtures/v1.json")).unwrap();
    assert!(!kept.is_empty());
    for request in kept.iter().chain(fresh.as_array().unwrap()) {
        let reply = match (request["url"].as_str(), request["form"].as_str()) {
            (Some(url), _) => server.get(url),
            (_, Some(form)) => server.ask(
                "POST",
                "/",
                &[("content-type", "application/x-www-form-urlencoded")],
                form.into(),
            ),
            _ => server.cross(&request["json"]),
        };
        reply.shows(request["shows"].as_str().unwrap());
    }
}
