//! Decoding urlencoded bodies, and the limits on them.

use std::path::PathBuf;

use formlets::{Limits, Refusal, Submission, Upload};
use proptest::prelude::*;

fn decode(input: impl AsRef<[u8]>) -> Vec<(String, String)> {
    let sent = Submission::from_urlencoded(input).unwrap();
    sent.iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
}

#[test]
fn odd_bodies_decode_as_the_url_standard_says() {
    let cases: [(&str, &[(&str, &str)]); 8] = [
        ("city=St+Andrews&note=1%2B1%3D2", &[("city", "St Andrews"), ("note", "1+1=2")]),
        ("&&flag&=&", &[("flag", ""), ("", "")]),
        ("sum=1=1", &[("sum", "1=1")]),
        ("%26%3d=%26", &[("&=", "&")]),
        ("rate=5%&off=%G0%4", &[("rate", "5%"), ("off", "%G0%4")]),
        ("%f0%9F%98%80=é", &[("😀", "é")]),
        ("cut=%E2%82", &[("cut", "\u{FFFD}")]),
        // The two halves are one character only if the `=` between them is forgotten.
        ("%C3=%A9", &[("\u{FFFD}", "\u{FFFD}")]),
    ];
    for (input, expected) in cases {
        let expected: Vec<_> =
            expected.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        assert_eq!(decode(input), expected, "{input}");
    }
}

/// The cases are not ours to copy, so this runs where `URLENCODED_CASES` or `../shared` has them.
#[test]
fn decoding_agrees_with_web_platform_tests() {
    #[derive(serde::Deserialize)]
    struct Case {
        input: String,
        output: Vec<(String, String)>,
    }

    let given = std::env::var_os("URLENCODED_CASES").map(PathBuf::from);
    let beside = PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("../../shared/data/urlencoded-parser-data.json");
    let Some(path) = given.or(beside.exists().then_some(beside)) else {
        return eprintln!("skipped: set URLENCODED_CASES to urlencoded-parser-data.json");
    };
    let cases: Vec<Case> = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert!(!cases.is_empty());
    for Case { input, output } in cases {
        assert_eq!(decode(&input), output, "{input}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2_000, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn decoding_agrees_with_form_urlencoded(
        input in prop::collection::vec(prop::sample::select(&b"%%%&=+ 2369aACDEfFg\xC3\xA9\xFF"[..]), 0..24),
    ) {
        prop_assert_eq!(decode(&input), form_urlencoded::parse(&input).into_owned().collect::<Vec<_>>());
    }
}

#[test]
fn long_fields_decode_as_short_ones_do() {
    for length in 28..70 {
        let long = "x".repeat(length);
        let input = format!("{long}={long}+{long}%41{long}=%{long}&{long}&a={long}");
        let expected: Vec<_> = form_urlencoded::parse(input.as_bytes()).into_owned().collect();
        assert_eq!(decode(&input), expected);
    }
}

#[test]
fn each_limit_admits_its_value_and_refuses_one_more() {
    let outcome = |body: String| Submission::from_urlencoded(body).err();
    let text = |bytes: usize| format!("a={}", "x".repeat(bytes - 1));
    let fields = |count| "a=&".repeat(count);
    let rows = |count| "f0._row=0&".repeat(count);
    let nested = |depth: usize| format!("{}f0._row=0", "f0.0.".repeat(depth - 1));

    assert_eq!([text(1 << 20), fields(10_000), rows(1_000), nested(64)].map(outcome), [None; 4]);
    assert_eq!(outcome(text((1 << 20) + 1)), Some(Refusal::TextLimit(1 << 20)));
    assert_eq!(outcome(fields(10_001)), Some(Refusal::FieldLimit(10_000)));
    assert_eq!(outcome(rows(1_001)), Some(Refusal::RowLimit(1_000)));
    assert_eq!(outcome(nested(65)), Some(Refusal::DepthLimit(64)));

    let mut sent = Submission::default();
    assert_eq!(sent.push_upload("a", Upload::new("a", "", vec![0; 16 << 20])), Ok(()));
    assert_eq!(
        sent.push_upload("b", Upload::new("b", "", "!")),
        Err(Refusal::UploadLimit(16 << 20))
    );
}

#[test]
fn a_limit_can_be_raised() {
    let mut limits = Limits::default();
    limits.fields = usize::MAX;
    let mut sent = Submission::new(limits);
    sent.push_urlencoded("a=1&".repeat(20_000).as_bytes()).unwrap();
    assert_eq!(sent.get_all("a").len(), 20_000);
}

#[test]
fn debug_output_leaves_values_out() {
    let shown = format!("{:?}", Submission::from_urlencoded("password=hunter2").unwrap());
    assert_eq!(shown, r#"Submission ["password"]"#);
}

#[test]
fn a_file_name_loses_its_folders() {
    let names = [r"C:\Users\me\a.png", "../../a.png", "a\r\n.png", "up/..", r"up\report\", r"..\"];
    assert_eq!(
        names.map(|name| Upload::new(name, "", "").file_name().to_owned()),
        ["a.png", "a.png", "a.png", "", r"report\", ""]
    );
}
