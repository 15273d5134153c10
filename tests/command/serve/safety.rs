//! Posts from other origins, and text that must stay text.

use super::rig::serve;

const HOSTILE: &str = "</script></style></textarea><!--\"'`><img src=x onerror=alert(1)>;}\\&amp;";

#[test]
fn a_post_from_another_origin_is_refused_before_it_runs() {
    let mut server = serve(r#"page <form l:action="{print("ran"); page <output/>}"/>"#);
    let (form, ours) = (server.get("/").form(0), format!("http://{}", server.0));
    for header in [
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-site", "same-site"),
        ("origin", "https://other.example"),
        ("origin", "null"),
    ] {
        server.post_with(&form, &[header]).is(403);
        server
            .ask("POST", "/", &[header, ("content-type", "application/json")], "{}".into())
            .is(403);
    }
    server.post_with(&form, &[("origin", &ours)]).is(200);
    server.post_with(&form, &[("sec-fetch-site", "same-origin"), ("origin", "null")]).is(200);
    // Another site can make a browser follow a link, so a form's token must not be one.
    server.get(&format!("/?_k={}", form.value("_k"))).is(400);
    assert_eq!(server.kill(), ["ran", "ran"]);
}

/// The page that `markup` draws when `t` is some text that was typed.
fn drawn(markup: &str, text: &str) -> super::http::Page {
    let server = serve(&format!(
        r#"fun show(t) {{ {markup} }} page <form l:action="{{show(t)}}"><input l:name="t"/></form>"#
    ));
    server.post(&server.get("/").form(0).with(&[("t", text)]))
}

#[test]
fn text_stays_text_in_elements_attributes_and_fields() {
    let page = drawn(
        r#"var f = formlet <#>{labelled(t, withHelp(t, inputValue(t))) -> _}{choice([(1, t)]) -> _}{submitButton(t) -> _}
             {inputList(t, withAttributes([("title", t)], textarea(t))) -> _}</#> yields ();
        page <#><p title="{t}" {[("lang", t)]}>{stringToXml(t)}</p><textarea>{stringToXml(t)}</textarea>
          {f => fun (_) { page <p/> }}<b l:onclick="{print(t)}"/></#>"#,
        HOSTILE,
    );
    assert_eq!(page.texts("img"), [""; 0]);
    assert_eq!(
        page.texts("p[title], textarea, option, button[name=f2]:not([hidden])"),
        [HOSTILE; 5]
    );
    assert_eq!(page.attributes("[title]", "title"), [HOSTILE; 2]);
    assert_eq!(page.attributes("p[title]", "lang"), [HOSTILE]);
    assert!(page.data()["table"].as_array().unwrap().contains(&HOSTILE.into()));
}

#[test]
fn text_stays_text_in_scripts_and_styles() {
    let page = drawn(
        r#"page <#><script>"{stringToXml(t)}"</script><p onclick="&quot;{t}&quot;"/><style>"{stringToXml(t)}"</style></#>"#,
        HOSTILE,
    );
    for script in [page.texts("script").concat(), page.attributes("p", "onclick").concat()] {
        assert_eq!(serde_json::from_str::<String>(&script).unwrap(), HOSTILE);
        assert!(!script.contains(['<', '\'', '`']), "{script}");
    }
    let style = page.texts("style").concat();
    assert!(
        style.contains("alert")
            && !style.trim_matches('"').contains(['<', '"', '\'', ';', '}', '(']),
        "{style}"
    );
}

#[test]
fn text_is_never_a_url_that_runs() {
    for url in [" JaVa\tScript:alert(1)", "data:text/html,<script>alert(1)</script>"] {
        let page =
            drawn(r#"page <#><a href="{t}"/><iframe src="{t}"/><form action="{t}"/></#>"#, url);
        assert_eq!(page.is(200).hides("alert").attributes("a", "href"), ["about:invalid"]);
    }
}

#[test]
fn text_cannot_add_a_header_or_name_an_attribute() {
    let text = "/a\r\nX-Evil: é";
    let page = drawn(r#"setCookie("c", t); redirect(t); page <p/>"#, text);
    assert_eq!(page.location(), "/a%0AX-Evil:%20%C3%A9");
    assert!(!page.headers.contains_key("x-evil"));
    drawn(r#"setCookie(t, "v"); page <p/>"#, text).is(500);
    drawn(r#"page <p {[(t, "v")]}/>"#, "a onclick").is(500);
}

#[test]
fn an_animation_cannot_give_a_link_a_url_that_runs() {
    let markup = r#"page <svg><a><set attributeName="href" to="{t}"/>
        <animate attributeName="href" from="{t}" by="{t}" values="/a;{t}"/></a></svg>"#;
    drawn(markup, "java\nscript:alert(1)").is(200).hides("alert");
    assert_eq!(drawn(markup, "/b").attributes("animate", "values"), ["/a;/b"]);
}

#[test]
fn text_in_a_style_attribute_stays_in_its_declaration() {
    let markup = r#"page <#><p style="color: {t}; top: 0"/><p STYLE="content: '{t}'"/><p style="margin-{t}: 0"/></#>"#;
    assert_eq!(
        drawn(markup, "a';b:c").attributes("p", "style"),
        [
            r"color: a\27 \3b b\3a c; top: 0",
            r"content: 'a\27 \3b b:c'",
            r"margin-a\27 \3b b\3a c: 0"
        ]
    );
    assert_eq!(
        drawn(markup, "rgb(1, 2, 3)").attributes("p", "style")[0],
        "color: rgb(1, 2, 3); top: 0"
    );
    let rules = "top: 0; left: 0";
    assert_eq!(drawn(r#"page <p style="{t}"/>"#, rules).attributes("p", "style"), [rules]);
}

#[test]
fn a_space_after_an_escape_in_a_style_sheet_is_kept() {
    let page = drawn(r#"page <style>"{stringToXml(t)}{stringToXml(" b")}"</style>"#, "Note: a:");
    // CSS takes the first space as the end of the escape.
    assert_eq!(page.texts("style"), [r#""Note\3a  a\3a  b""#]);
}

#[test]
fn a_list_of_attributes_has_only_the_scripts_that_the_program_wrote() {
    for markup in [
        r#"page <p {[("onclick", t)]}/>"#,
        r#"page <p onblur="f('{t}')" {[("OnClick", t)]}/>"#,
        r#"page <p {[(t, "f()")]}/>"#,
        r#"page <#>{withAttributes([("onclick", t)], input) => fun (_) { page <p/> }}</#>"#,
    ] {
        drawn(markup, "onclick").is(500);
    }
    let page = drawn(
        r#"page <p onblur="f('{t}')" {if (t == "") [] else [("onclick", "g()")]}>
          {withAttributes([("onclick", "h()")], input) => fun (_) { page <p/> }}</p>"#,
        "x",
    );
    assert_eq!(page.attributes("[onblur]", "onblur"), ["f('x')"]);
    assert_eq!(page.attributes("[onclick]", "onclick"), ["g()", "h()"]);
}
