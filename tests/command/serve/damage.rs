//! Damaged submissions and tokens. Each is answered, and none is the server's fault.

use std::time::SystemTime;

use formlets::Sealer;

use super::rig::{SECRET, serve};
use crate::mutations::mutate;

const PROGRAM: &str = r#"
    var options = [(1, "A"), (2, "B")];
    var row = formlet <#>{inputInt -> n}{inputList("Inner", optional(inputDate)) -> days}</#> yields (n, days);
    var all = formlet <#>
        {input -> a}{inputEmail -> b}{inputFloat -> c}{checkbox -> d}{textarea("") -> e}
        {choice(options) -> f}{multiChoice(options) -> g}{inputList("Row", row) -> h}
      </#> yields (a, b, c, d, e, f, g, h);
    page <#>{all => fun (_) { page <output>done</output> }}</#>"#;

const FIELDS: [(&str, &str); 15] = [
    ("f0", "Zoë"),
    ("f1", "a@b.example"),
    ("f2", "2.5e1"),
    ("f3", "on"),
    ("f4", "a\r\nb"),
    ("f5", "1"),
    ("f6", "0"),
    ("f6", "1"),
    ("f7._row", "0"),
    ("f7._row", "2"),
    ("f7.0.f0", "1"),
    ("f7.2.f0", "-2"),
    ("f7.2.f1._row", "0"),
    ("f7.2.f1.0.f0", "2028-02-29"),
    ("spare", "_add=f7&_remove=f7.2"),
];

/// The token is spliced in afterwards, or nearly every case would stop at it.
fn submits(media_type: &str, body: &str) {
    let server = serve(PROGRAM);
    let form = server.get("/").form(0);
    let post = |body: &str| {
        let body = body.replacen("TOKEN", form.value("_k"), 1);
        server.ask("POST", "/", &[("content-type", media_type)], body)
    };
    assert_eq!(post(body).output(), "done");
    mutate(&[body], 300, |body| {
        let page = post(body);
        assert!(matches!(page.status, 200 | 400 | 413 | 422), "{page:?}");
        assert!(page.body.len() < 100_000, "{}", page.body.len());
        page.status == 200
    });
}

#[test]
fn a_damaged_form_is_answered() {
    let mut body = form_urlencoded::Serializer::new(String::new());
    body.append_pair("_k", "TOKEN").extend_pairs(FIELDS);
    submits("application/x-www-form-urlencoded", &body.finish());
}

#[test]
fn a_damaged_multipart_form_is_answered() {
    let part = |(name, value): (&str, &str)| {
        format!("--edge\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
    };
    let file = ("photo\"; filename=\"../a.png", "PNG");
    let parts: String = [("_k", "TOKEN"), file].into_iter().chain(FIELDS).map(part).collect();
    submits("multipart/form-data; boundary=edge", &(parts + "--edge--\r\n"));
}

#[test]
fn a_damaged_token_does_not_open() {
    let (sealer, now) = (Sealer::new(SECRET).unwrap(), SystemTime::UNIX_EPOCH);
    // With a space between each two characters, each is a piece that can be damaged.
    let spaced = |token: String| token.chars().flat_map(|it| [it, ' ']).collect::<String>();
    let tokens = ["", "a", "two pears"].map(|payload| sealer.seal("p", payload.as_bytes(), now));
    let samples = tokens.clone().map(spaced);
    mutate(&samples.each_ref().map(String::as_str), 1_000, |text| {
        let token = text.replace(' ', "");
        let opens = sealer.open("p", &token, now).is_ok();
        assert_eq!(opens, tokens.contains(&token), "{token}");
        opens
    });
}
