//! What each kind of field accepts, and which attributes it renders.

use std::net::Ipv4Addr;

use formlets::Message;
use formlets::jiff::civil;
use formlets::prelude::*;
use proptest::prelude::*;

use crate::page::{Page, form, lines, read, round_trip, sent};

#[test]
fn text_is_trimmed_unless_it_is_asked_not_to_be() {
    assert_eq!(read(text("T"), "  a b ").unwrap(), "a b");
    assert_eq!(read(text("T"), "  "), Err(Message::Required));
    assert_eq!(read(textarea("T"), " \r\n"), Err(Message::Required));
    assert_eq!(read(text("T").untrimmed(), " a ").unwrap(), " a ");
    assert_eq!(read(password("T"), " a ").unwrap(), " a ");
}

#[test]
fn a_line_takes_no_line_end_and_no_text_takes_nul() {
    assert_eq!(read(text("Subject"), "Hi\r\nBcc: all"), Err(Message::Invalid));
    assert_eq!(read(textarea("T"), "a\0b"), Err(Message::Invalid));
}

#[test]
fn a_pattern_must_match_the_whole_text() {
    let code = |pattern| text("Code").pattern(pattern, "Two digits, or none.");
    assert_eq!(read(code(r"\d\d|none"), "42").unwrap(), "42");
    assert_eq!(read(code(r"\d\d|none"), "421"), Err("Two digits, or none.".into()));
    assert!(read(code("a)|(b"), "a").unwrap_err().to_string().contains("pattern is broken"));
}

#[test]
fn a_pattern_has_the_classes_of_a_browser() {
    for (pattern, good, bad) in [
        (r"\p{L}+", "Zoë李", "Zoë1"),
        (r"[\p{L}\p{M}\s'\-]{1,60}", "नमस्ते\u{3000}O'Neill", "a_b"),
        (r"\p{Script=Greek}\P{L}[^\p{Lu}]", "α1b", "α1B"),
        (r"\S+", "é", "a\u{A0}b"),
        (r"\d\w", "1a", "١a"),
        (r"\\p\[\p{Zl}?", r"\p[", "p["),
    ] {
        let field = || text("T").pattern(pattern, "No.");
        assert_eq!(read(field(), good).unwrap(), good, "{pattern}");
        assert_eq!(read(field(), bad), Err("No.".into()), "{pattern}");
    }
    let unknown = read(text("T").pattern(r"\p{Nope}", "No."), "a").unwrap_err();
    assert!(unknown.to_string().contains(r"`\p{Nope}` is not a Unicode property"));
}

#[test]
fn a_checkbox_is_clear_however_no_is_spelled() {
    for no in ["False", "OFF", "No", " 0 "] {
        assert_eq!(read(checkbox("C"), no), Ok(false), "{no}");
    }
    assert_eq!(read(checkbox("C"), "True"), Ok(true));
}

#[test]
fn parsed_and_hidden_text_takes_no_nul() {
    assert_eq!(read(parsed::<String>("P"), "a\0b"), Err(Message::Invalid));
    assert_eq!(read(parsed::<String>("P"), "a\r\nb"), Err(Message::Invalid));
    assert_eq!(read(hidden::<String>(), "a\0b"), Err(Message::Invalid));
}

#[test]
fn there_is_no_year_zero() {
    for typed in ["0000-01-01", "25/03/0000"] {
        assert_eq!(read(date("D"), typed), Err(Message::NotDate), "{typed}");
    }
    assert_eq!(read(datetime("D"), "0000-01-01T10:00"), Err(Message::NotDateTime));
}

#[test]
fn a_link_gives_the_fields_that_it_leaves_out_their_defaults() {
    let fields = (
        text("Search").name("q"),
        integer::<u8>("Page size").value(20).name("size"),
        checkbox("In stock").value(true).name("stock"),
        list("Tags", || text("Tag")).rows([text("Tag").value("new")]).name("tags"),
    );
    let form = Form::get("search", fields);
    let (maps, new) = ("maps".to_owned(), vec!["new".to_owned()]);
    assert_eq!(form.collect(&sent("q=maps")).unwrap(), (maps.clone(), 20, true, new.clone()));
    assert_eq!(
        form.collect(&sent("q=maps&size=5&stock=0")).unwrap(),
        (maps.clone(), 5, false, new)
    );
    // A browser, which names the form, leaves out a clear box and an empty list on purpose.
    assert_eq!(form.collect(&sent("_form=search&q=maps")).unwrap(), (maps, 20, false, vec![]));

    let again = Page::of(form.collect(&sent("size=x")).unwrap_err());
    assert_eq!((again.values("Page size"), again.is_chosen("In stock")), (vec!["x"], true));
}

#[test]
fn email_and_web_addresses_are_checked() {
    for good in
        ["a.b+c@example.com", "o'neill@bücher.example", "a@हिन्दी.भारत", "a@ที่นี่.ไทย", "a@தமிழ்.இந்தியா"]
    {
        assert_eq!(read(email("E"), good).unwrap(), good);
    }
    for bad in [
        "a@example",
        "a b@example.com",
        "a@@example.com",
        "@example.com",
        "a@example..com",
        "a@-x.com",
        "a@-é.com",
        "a@é%41.com",
        "a@é é.com",
    ] {
        assert_eq!(read(email("E"), bad), Err(Message::NotEmail), "{bad}");
    }
    assert_eq!(read(url("U"), " HTTPS://example.com/é?a=b ").unwrap(), "HTTPS://example.com/é?a=b");
    for bad in ["example.com", "javascript://%0Aalert(1)", "https://", "http://a b/"] {
        assert_eq!(read(url("U"), bad), Err(Message::NotUrl), "{bad}");
    }
}

#[test]
fn numbers_are_read_as_people_write_them() {
    let integers = [
        ("-0", 0),
        ("007", 7),
        ("−5", -5),
        ("42.0", 42),
        ("1.5e3", 1500),
        ("1.000.000", 1_000_000),
        ("12,34,567", 1_234_567),
    ];
    for (typed, value) in integers {
        assert_eq!(read(integer("N"), typed), Ok(value), "{typed}");
    }
    for typed in ["1.000", "2.125", "1.5", "1e-1", "1,00,0", "4 2", "--1", "+", "e3", "0x10", "١"]
    {
        assert_eq!(read(integer::<i32>("N"), typed), Err(Message::NotInteger), "{typed}");
    }
    let decimals = [
        (".5", 0.5),
        ("5.", 5.0),
        ("0,125", 0.125),
        ("1.000", 1.0),
        ("1,000.5", 1000.5),
        ("1.000,5", 1000.5),
        ("-25e-3", -0.025),
    ];
    for (typed, value) in decimals {
        assert_eq!(read(decimal("N"), typed), Ok(value), "{typed}");
    }
}

#[test]
fn dates_and_times_are_read_as_people_write_them() {
    for typed in ["2028-02-29", "2028/2/29", "29.02.2028", "2/29/2028"] {
        assert_eq!(read(date("D"), typed), Ok(civil::date(2028, 2, 29)), "{typed}");
    }
    for typed in ["2027-02-29", "29/02/28", "2028-02-29T10:00", "2028-+2-01"] {
        assert_eq!(read(date("D"), typed), Err(Message::NotDate), "{typed}");
    }
    for (typed, hour) in [("9:05", 9), ("21:05:00", 21), ("9:05 PM", 21), ("12:05am", 0)] {
        assert_eq!(read(time("T"), typed), Ok(civil::time(hour, 5, 0, 0)), "{typed}");
    }
    for typed in ["24:00", "9:5", "13:00 pm", "9:05:", "9:05Z"] {
        assert_eq!(read(time("T"), typed), Err(Message::NotTime), "{typed}");
    }
}

#[test]
fn bounds_are_inclusive() {
    let nights = || integer("N").min(1).max(14);
    assert_eq!(["1", "14"].map(|typed| read(nights(), typed)), [Ok(1), Ok(14)]);
    assert_eq!(read(nights(), "0"), Err(Message::TooSmall("1".into())));
    assert_eq!(read(nights(), "15"), Err(Message::TooLarge("14".into())));

    let day = || date("D").min(civil::date(2027, 1, 1)).max(civil::date(2027, 1, 31));
    assert_eq!(read(day(), "2026-12-31"), Err(Message::TooEarly("2027-01-01".into())));
    assert_eq!(read(day(), "2027-02-01"), Err(Message::TooLate("2027-01-31".into())));
}

#[test]
fn constraints_are_attributes_too() {
    let page = Page::of(form((
        text("A")
            .min_length(2)
            .max_length(5)
            .pattern("[a-z]+", "Letters.")
            .placeholder("abc")
            .autocomplete("off"),
        integer("B").min(-3).max(3).optional(),
        time("C").min(civil::time(9, 0, 0, 0)).value(civil::time(9, 0, 30, 0)),
        checkbox("D").required(),
        files("E").accept("image/*"),
    )));
    for selector in [
        "#t-f0[required][minlength='2'][maxlength='5'][pattern='[a-z]+'][placeholder=abc][autocomplete=off]",
        "#t-f1[type=number][min='-3'][max='3']:not([required])",
        "#t-f2[type=time][min='09:00'][step=any][value='09:00:30']",
        "#t-f3[type=checkbox][required]",
        "form[enctype='multipart/form-data'] #t-f4[multiple][accept='image/*']:not([required])",
    ] {
        assert!(page.has(selector), "{selector} in {}", page.markup);
    }
}

#[test]
fn any_type_that_parses_can_be_a_field_seen_or_hidden() {
    assert_eq!(read(parsed("IP"), " 127.0.0.1 "), Ok(Ipv4Addr::LOCALHOST));
    assert_eq!(read(parsed::<Ipv4Addr>("IP"), "127.0.0"), Err(Message::Invalid));
    assert_eq!(round_trip(hidden().value(" two\nlines ".to_owned())).unwrap(), " two\nlines ");
    assert!(!Page::of(form(hidden().value(7))).has("label, .formlet-field, [required]"));
}

#[test]
fn options_are_of_any_type_and_survive_a_change_of_the_list() {
    #[derive(Clone, Debug)]
    struct Room(u32);
    let rooms =
        |ids: &[u32]| form(select("Room", ids.iter().map(|id| (Room(*id), format!("Room {id}")))));
    let chosen = Page::of(rooms(&[1, 2])).click("Room 2").submit();
    assert_eq!(rooms(&[0, 1, 2]).collect(&chosen).unwrap().0, 2);
    assert_eq!(
        lines(&rooms(&[1, 3]).collect(&chosen).unwrap_err()),
        ["Room: Choose one of the options shown."]
    );
}

#[test]
fn options_can_be_sent_under_their_ids() {
    let people = [(17, "Sam"), (42, "Sam")];
    let page = Page::of(form((
        radio("One", people).value(42).send_as(u8::clone),
        checkboxes("Many", people).send_as(u8::clone).value([17]),
    )));
    assert_eq!(page.attrs("[checked]", "value"), ["42", "17"]);
}

#[test]
fn an_optional_choice_can_be_cleared_again() {
    let sizes = [(1, "Small"), (2, "Large")];
    let form = form((
        radio("A", sizes).value(1).optional(),
        select("B", sizes).placeholder("Any").value(2).optional(),
    ));
    assert_eq!(form.collect(&Page::of(&form).submit()).unwrap(), (Some(1), Some(2)));
    assert_eq!(
        form.collect(&Page::of(&form).click("None").click("Any").submit()).unwrap(),
        (None, None)
    );
}

#[test]
fn many_options_are_bounded_and_counted_once() {
    let form = form(multi_select("Pick", [(1, "a"), (2, "b"), (3, "c")]).max_items(2));
    assert_eq!(form.collect(&sent("f0=c&f0=a&f0=c")).unwrap(), [1, 3]);
    assert_eq!(
        lines(&form.collect(&sent("f0=a&f0=b&f0=c")).unwrap_err()),
        ["Pick: Give at most 2."]
    );
}

#[test]
fn buttons_yield_the_one_that_was_pressed() {
    let form = Form::post("t", buttons([('s', "Save"), ('d', "Delete")]));
    assert_eq!(form.collect(&Page::of(&form).press("Delete", 0)).unwrap(), 'd');
}

#[test]
fn an_optional_group_is_all_or_nothing() {
    let form = form(fieldset("Address", (text("Street"), text("Town"))).optional());
    assert_eq!(form.collect(&Page::of(&form).submit()).unwrap(), None);
    let half = form.collect(&Page::of(&form).fill("Street", "High Street").submit());
    assert_eq!(lines(&half.unwrap_err()), ["Address, Town: This needs an answer."]);
}

#[test]
fn files_are_checked_for_type_and_number() {
    let collect = |uploads: &[(&str, &str)]| {
        let mut sent = Submission::default();
        for (name, media_type) in uploads {
            sent.push_upload("f0", Upload::new(name, media_type, "")).unwrap();
        }
        let form = form(files("Scans").accept("image/*, .PDF").min_items(1).max_items(2));
        form.collect(&sent)
            .map(|files| files.len())
            .map_err(|draft| draft.problems()[0].message().clone())
    };
    let image = ("a", "image/png");
    assert_eq!(collect(&[image, ("b.Pdf", "")]), Ok(2));
    assert_eq!(collect(&[]), Err(Message::TooFew(1)));
    assert_eq!(collect(&[image; 3]), Err(Message::TooMany(2)));
    assert_eq!(
        collect(&[("a.txt", "text/plain")]),
        Err(Message::WrongFileType("image/*, .pdf".into()))
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn whatever_is_typed_is_shown_again(typed in "([0-9]{1,4}|[-+.,:/eT apm−é😀]){0,9}") {
        let fields = (integer::<i8>("X"), decimal::<f32>("X").places(1), date("X"), time("X"), datetime("X"), email("X"), url("X"));
        let form = form(fields);
        let page = (0..7).fold(Page::of(&form), |page, nth| page.fill_nth("X", nth, &typed));
        let again = Page::of(form.collect(&page.submit()).unwrap_err());
        prop_assert_eq!(again.values("X"), [typed.as_str(); 7]);
    }

    #[test]
    fn a_number_input_is_read_as_rust_reads_it(typed in r"-?[0-9]{1,5}(\.[0-9]{1,5})?([eE][-+]?[0-9]{1,2})?") {
        prop_assert_eq!(read(decimal("N"), &typed), Ok(typed.parse::<f64>().unwrap()));
    }
}

#[test]
fn an_hour_alone_is_a_time_only_with_am_or_pm() {
    let hour = |typed| read(time("At"), typed).ok().map(|time| (time.hour(), time.minute()));
    assert_eq!(["2pm", "12 AM"].map(hour), [Some((14, 0)), Some((0, 0))]);
    assert_eq!(["2", "13pm", "0am", "pm"].map(hour), [None; 4]);
}
