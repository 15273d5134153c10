//! Cookies, and the caching of pages that depend on them.

use super::rig::{Server, serve};

#[test]
fn a_cookie_comes_back_as_it_was_set() {
    let server = serve(
        r#"var old = getCookie("c");
        setCookie("c", if (old == "") "a b;é\r\n%41" else "");
        page <output>{stringToXml(old)}|{intToXml(strlen(getCookie("c")))}</output>"#,
    );
    let first = server.get("/");
    let (cookie, flags) = first.header("set-cookie").split_once("; ").unwrap();
    assert_eq!((&*first.output(), flags), ("|10", "HttpOnly; SameSite=Lax; Path=/"));
    let sent = format!("junk; other=1; {cookie}; c=later");
    let second = server.get_with("/", &[("cookie", &sent), ("x-forwarded-proto", "https")]);
    assert!(second.header("set-cookie").ends_with("; Secure; Path=/; Max-Age=0"));
    second.shows("a b;é\r\n%41|0");
}

#[test]
fn no_other_spelling_is_read_as_a_cookies_name() {
    let server = serve(
        r#"var s = getCookie("__Host-s"); setCookie("__Host-s", s); page <output>{stringToXml(s)}</output>"#,
    );
    for planted in ["__%48ost-s", "\u{2003}__Host-s", "__Host-s\u{a0}", "=__Host-s", "__host-s"] {
        let page =
            server.get_with("/", &[("cookie", &format!("{planted}=planted; __Host-s=réal"))]);
        assert_eq!(page.output(), "réal", "{planted}");
        assert!(page.header("set-cookie").contains("; Secure"));
    }
}

#[test]
fn a_page_that_uses_a_cookie_is_not_stored() {
    let server = serve(
        r#"addRoute("/get", fun (_) { ignore(getCookie("c")); page <p/> });
        addRoute("/set", fun (_) { setCookie("c", "v"); page <p/> });
        addRoute("/plain", fun (_) { page <p/> });
        servePages()"#,
    );
    let policy = |url| server.get(url).header("cache-control").to_owned();
    assert_eq!(
        ["/get", "/set", "/plain"].map(policy),
        ["no-store", "no-store", "private, no-cache"]
    );
}

#[test]
fn the_login_demo_is_not_stored_and_says_that_it_protects_nothing() {
    let demo = Server::demo();
    let (lobby, member) = (demo.get("/login"), [("cookie", "user=Ada")]);
    let (sign_in, room) = (demo.get(&door(&lobby)), demo.get_with(&door(&lobby), &member));
    for page in [lobby, sign_in.shows("Sign in"), room.shows("<b>Ada</b>")] {
        assert_eq!(page.header("cache-control"), "no-store");
        assert!(page.texts("[role=note]").concat().contains("protects nothing"));
    }
}

fn door(lobby: &super::http::Page) -> String {
    format!("/login{}", lobby.attributes("main .button", "href")[0])
}
