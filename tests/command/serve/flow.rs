//! Links, actions, continuations and redirects.

use super::rig::serve;

pub(super) const WIZARD: &str = include_str!("programs/wizard.kr");

#[test]
fn a_link_runs_its_code_with_what_it_captured() {
    let server = serve(
        r#"fun count(n) { page <#><output>{intToXml(n)}</output><a href="old" l:href="{count(n + 1)}">More</a></#> } count(0)"#,
    );
    let second = server.get(&server.get("/").link(0));
    assert_eq!([second.output(), server.get(&second.link(0)).output()], ["1", "2"]);
}

#[test]
fn an_action_sees_the_names_in_its_form() {
    let server = serve(
        r#"page <form l:action="{page <output>{stringToXml(a ^^ "|" ^^ b ^^ "|" ^^ c)}</output>}" method="GET">
          <input l:name="a"/><textarea l:name="b"/><input type="checkbox" l:name="c"/></form>"#,
    );
    let page = server.get("/");
    assert_eq!(page.attributes("form", "method"), ["post"]);
    assert_eq!(
        server.post(&page.form(0).with(&[("a", "é&"), ("b", "1\r\n2")])).output(),
        "é&|1\n2|"
    );
}

#[test]
fn back_and_two_tabs_each_go_on_from_their_own_page() {
    let server = serve(WIZARD);
    let first = server.get(&server.get("/").link(0)).shows("Name").form(0);
    let [ada, bob] = ["Ada", "Bob"].map(|name| server.post(&first.with(&[("f0", name)])).form(0));
    let ada = server.post(&ada.with(&[("f0", "old")])).is(422).shows("<h1>Age</h1>").form(0);
    assert_eq!(server.post(&bob.with(&[("f0", "7")])).output(), "Bob is 7");
    assert_eq!(server.post(&ada.with(&[("f0", "36")])).output(), "Ada is 36");
    assert_eq!(server.post(&bob.with(&[("f0", "8")])).output(), "Bob is 8");
}

#[test]
fn send_suspend_resumes_from_a_link_in_a_loop_and_in_an_attempt() {
    let server = serve(
        r#"fun pick(n) { sendSuspend(fun (k) { page <#><a l:href="{k(n)}"/><a l:href="{k(0)}"/></#> }) }
        var total = switch (attempt { sum(for (n <- [2, 3]) [6 / pick(n)]) }) { case Ok(n) -> n case Failed(_) -> -1 };
        page <output>{intToXml(total)}</output>"#,
    );
    let second = server.get(&server.get("/").link(0));
    assert_eq!([0, 1].map(|it| server.get(&second.link(it)).output()), ["5", "-1"]);
}

#[test]
fn reloading_after_fresh_resource_does_not_repeat_the_post() {
    let server = serve(
        r#"durable orders = 0;
        fun order(n) {
          store(orders, load(orders) + n); setCookie("ordered", "yes"); freshResource();
          page <output>{intToXml(load(orders))}</output>
        }
        page <#>{inputInt => order}</#>"#,
    );
    let posted = server.post(&server.get("/").form(0).with(&[("f0", "3")]));
    assert!(posted.header("set-cookie").starts_with("ordered=yes;"));
    assert_eq!([(); 2].map(|()| server.get(&posted.location()).output()), ["3", "3"]);
}

#[test]
fn a_redirect_replaces_the_page() {
    let server = serve(r#"redirect("/elsewhere?a=b"); page <p>Unseen</p>"#);
    assert_eq!(server.get("/").hides("Unseen").location(), "/elsewhere?a=b");
}

#[test]
fn a_page_without_client_code_ships_no_script() {
    let server = serve(WIZARD);
    let first = server.get("/").hides("<script");
    server.get(&first.link(0)).hides("<script").hides("_kripke");
    let live = serve(r#"page <p l:onclick="{print("a")}"/>"#);
    let script = live.get("/").attributes("script[src]", "src").remove(0);
    assert!(live.get(&script).is(200).header("content-type").starts_with("text/javascript"));
}

#[test]
fn a_failure_is_logged_and_not_shown() {
    let server = serve(r#"page <p>{error("the password is wrong")}</p>"#);
    server.get("/").is(500).hides("password");
    server.says("the password is wrong");
}

#[test]
fn a_flow_cannot_be_suspended_where_it_could_not_be_resumed() {
    let server = serve("page <p>{intToXml(spawnWait { freshResource(); 7 })}</p>");
    server.get("/").is(500);
    server.says("spawned at the server cannot call `sendSuspend` or `freshResource`");

    let server = serve(
        "var form = formlet <#>{input -> x}</#> yields { freshResource(); x };
        page <#>{form => fun (_) { page <p/> }}</#>",
    );
    server.post(&server.get("/").form(0).with(&[("f0", "v")])).is(500);
    server.says("`yields` run at the server, and cannot call `sendSuspend` or `freshResource`");
}

#[test]
fn forms_and_links_keep_the_query_of_their_page() {
    let server = serve(
        r#"fun show(_) {
          page <#>{inputInt => fun (_) { freshResource(); show("") }}<form l:action="{show("")}"/><a l:href="{show("")}"/></#>
        }
        addRoute("/q", show); servePages()"#,
    );
    // The page is the same for each query, so a cached copy must not stand in for another.
    for query in ["page=2&q=a%26b", "page=3", ""] {
        let first = server.get(&format!("/q?{query}"));
        let failed = server.post(&first.form(0)).is(422);
        let passed = server.post(&failed.form(0).with(&[("f0", "1")]));
        let pages = [server.get(&first.link(0)), server.get(&passed.location()), failed, first];
        for page in pages {
            assert_eq!(page.attributes("form", "action"), [&*format!("?{query}"); 2]);
        }
    }
    assert_eq!(server.get("/q?_k=damaged&page=2").is(400).link(0), "/q?page=2");
}

#[test]
fn a_checkbox_can_be_written_once_ticked_and_once_not() {
    let server = serve(
        r#"page <form l:action="{page <output>{stringToXml(agreed)}</output>}">{
          if (true) <input type="checkbox" l:name="agreed" checked="checked"/>
          else <input type="checkbox" l:name="agreed"/>
        }</form>"#,
    );
    assert_eq!(server.post(&server.get("/").form(0).with(&[("agreed", "on")])).output(), "on");
}
