//! Faults that users of other form libraries have reported, one test for each kind.

use formlets::jiff::civil;
use formlets::prelude::*;
use formlets::{Message, Refusal};
use maud::html;

use crate::page::{Page, form, lines, read, sent};

const EXTRAS: [(u8, &str); 3] = [(1, "1"), (2, "2"), (3, "3")];

#[test]
fn a_blank_optional_field_is_none_but_a_bad_one_is_an_error() {
    assert_eq!(read(integer::<i32>("N").optional(), ""), Ok(None));
    assert_eq!(read(date("N").optional(), ""), Ok(None));
    assert_eq!(read(select("N", EXTRAS).optional(), ""), Ok(None));
    assert_eq!(read(integer::<i32>("N").optional(), "abc"), Err(Message::NotInteger));
    assert_eq!(read(date("N").optional(), "abc"), Err(Message::NotDate));
    assert_eq!(read(select("N", EXTRAS).optional(), "abc"), Err(Message::NotOffered));
}

#[test]
fn a_checkbox_group_yields_none_one_or_many() {
    let any = form(checkboxes("Extras", EXTRAS).name("e"));
    assert_eq!(
        ["", "e=1", "e=1&e=2"].map(|body| any.collect(&sent(body)).unwrap()),
        [&[][..], &[1], &[1, 2]]
    );

    let some = form(checkboxes("Extras", EXTRAS).min_items(1));
    assert!(!Page::of(&some).has("[required]"));
    assert_eq!(lines(&some.collect(&sent("")).unwrap_err()), ["Extras: Give at least 1."]);
}

#[test]
fn clearing_the_only_checkbox_is_told_from_not_submitting() {
    let form = Form::get("filter", checkbox("In stock").value(true));
    assert!(!form.collect(&Page::of(&form).click("In stock").submit()).unwrap());

    let unsubmitted = form.collect(&sent("utm_source=mail")).unwrap_err();
    assert!(unsubmitted.problems().is_empty());
    assert!(Page::of(unsubmitted).is_chosen("In stock"));
}

#[test]
fn a_single_field_sent_twice_takes_the_last() {
    let form = form((integer::<u8>("N"), select("S", EXTRAS), checkbox("C")));
    assert_eq!(form.collect(&sent("f0=1&f0=2&f1=1&f1=3&f2=0&f2=on")).unwrap(), (2, 3, true));
}

#[test]
fn a_field_parses_the_same_however_it_is_nested() {
    let field = || decimal::<f64>("N");
    let form =
        form((field(), fieldset("Record", (field(),)), list("List", field), field().optional()));
    let typing =
        |typed| (0..4).fold(Page::of(&form), |page, nth| page.fill_nth("N", nth, typed)).submit();

    assert_eq!(form.collect(&typing(" +1,5 ")).unwrap(), (1.5, (1.5,), vec![1.5], Some(1.5)));
    let draft = form.collect(&typing("1,000")).unwrap_err();
    assert_eq!(
        draft.problems().iter().map(|problem| problem.message()).collect::<Vec<_>>(),
        [&Message::NotDecimal; 4]
    );
}

#[test]
fn all_bad_fields_are_reported_and_keep_their_text_except_passwords() {
    let form = form((
        integer::<u8>("Age"),
        email("Email"),
        password("Password").value("old secret").min_length(20),
    ));
    let blank = Page::of(&form);
    assert!(!blank.markup.contains("old secret"));

    let typed = blank.fill("Age", "ten").fill("Email", " nobody").fill("Password", "hunter2");
    let again = Page::of(form.collect(&typed.submit()).unwrap_err());
    assert_eq!((again.all(".formlet-summary li").len(), again.all("[aria-invalid]").len()), (3, 3));
    assert_eq!([again.values("Age"), again.values("Email")], [["ten"], [" nobody"]]);
    assert!(!again.markup.contains("hunter2"));
    // A number input would show "ten" as an empty box.
    assert_eq!(again.attrs("#t-f0", "type"), ["text"]);
}

#[test]
fn names_with_escaped_brackets_are_decoded_first() {
    let form =
        form((text("A").name("user[name]"), list("B", || text("C").name("[c]")).name("b[]")));
    let body = "user%5Bname%5d=Ada&b%5b%5D%2E_row=0&b[]%2e0.%5Bc%5D=x";
    assert_eq!(form.collect(&sent(body)).unwrap(), ("Ada".to_owned(), vec!["x".to_owned()]));
}

#[test]
fn length_is_counted_as_the_browser_counts() {
    assert_eq!(read(textarea("T").max_length(3), "a\r\nb").unwrap(), "a\nb");
    assert_eq!(read(textarea("T").max_length(2), "a\r\nb"), Err(Message::TooLong(2)));
    assert_eq!(read(text("T").min_length(2).max_length(2), "😀").unwrap(), "😀");
    assert_eq!(read(text("T").max_length(1), "😀"), Err(Message::TooLong(1)));
    assert_eq!(read(text("T").max_length(1), "é").unwrap(), "é");
}

#[test]
fn a_textarea_keeps_its_leading_newline() {
    let form = form((textarea("Poem"), text("Title")));
    let again =
        Page::of(form.collect(&Page::of(&form).fill("Poem", "\nRoses").submit()).unwrap_err());
    assert_eq!(form.collect(&again.fill("Title", "Red").submit()).unwrap().0, "\nRoses");
}

#[test]
fn a_datetime_may_have_seconds_and_fractions() {
    let at = |second, nanoseconds| Ok(civil::date(2026, 3, 1).at(12, 12, second, nanoseconds));
    assert_eq!(read(datetime("When"), "2026-03-01T12:12"), at(0, 0));
    assert_eq!(read(datetime("When"), "2026-03-01T12:12:30"), at(30, 0));
    assert_eq!(read(datetime("When"), "2026-03-01 12:12:30.25"), at(30, 250_000_000));
}

#[test]
fn numbers_that_are_not_finite_or_do_not_fit_are_field_errors() {
    for typed in ["NaN", "inf", "-Infinity", "1e99999"] {
        assert_eq!(read(decimal::<f64>("N"), typed), Err(Message::NotDecimal), "{typed}");
    }
    assert_eq!(read(decimal::<f64>("N"), "1e999"), Err(Message::OutOfRange));
    assert_eq!(read(decimal::<f32>("N"), "4e38"), Err(Message::OutOfRange));
    assert_eq!(read(integer::<i32>("N"), "1e999"), Err(Message::TooLarge("2147483647".into())));
    assert_eq!(read(integer::<u8>("N").max(9), "256"), Err(Message::TooLarge("9".into())));
    assert_eq!(read(integer::<u8>("N"), "-1"), Err(Message::TooSmall("0".into())));
}

#[test]
fn a_decimal_field_renders_a_step_that_allows_fractions() {
    let page = Page::of(form((decimal::<f64>("Any"), decimal::<f64>("Price").places(2))));
    assert_eq!(page.attrs("input", "step"), ["any", "0.01"]);
    assert_eq!(read(decimal("Price").places(2), "2.55"), Ok(2.55));
    assert_eq!(read(decimal::<f64>("Price").places(2), "2.555"), Err(Message::TooManyPlaces(2)));
}

#[test]
fn text_with_one_reading_is_accepted_and_the_rest_is_told_the_form() {
    for typed in [" 42 ", "+42", "\u{A0}42\u{A0}"] {
        assert_eq!(read(integer("N"), typed), Ok(42), "{typed:?}");
    }
    assert_eq!(read(integer("N"), "1\u{A0}000"), Ok(1000));
    assert_eq!(read(integer("N"), "1,000"), Ok(1000));
    assert_eq!(read(decimal("N"), "1,5"), Ok(1.5));
    assert_eq!(read(date("D"), "25/12/2026"), Ok(civil::date(2026, 12, 25)));

    assert!(read(integer::<i32>("N"), "1,5").unwrap_err().to_string().contains("like 1250"));
    assert!(
        read(decimal::<f64>("N"), "1,000").unwrap_err().to_string().contains("like 1250 or 12.5")
    );
    assert!(read(date("D"), "03/04/2026").unwrap_err().to_string().contains("year-month-day"));
}

#[test]
fn an_untouched_optional_file_input_is_no_file() {
    let mut sent = Submission::default();
    sent.push_upload("f0", Upload::new("", "application/octet-stream", "")).unwrap();
    assert_eq!(form(file("Photo").optional()).collect(&sent).unwrap(), None);
}

#[test]
fn a_good_upload_beside_a_bad_field_is_asked_for_again() {
    let mut sent = Submission::default();
    sent.push_upload("f0", Upload::new("me.png", "image/png", "…")).unwrap();
    let page = Page::of(form((file("Photo").optional(), text("Name"))).collect(&sent).unwrap_err());
    assert!(page.texts("#t-f0-error")[0].starts_with("Choose “me.png” again."));
    assert!(page.texts(".formlet-summary li")[0].starts_with("Photo: Choose “me.png” again."));
}

#[test]
fn an_upload_over_the_limit_is_told_the_limit() {
    let mut sent = Submission::default();
    sent.push_upload("f0", Upload::new("a", "", vec![0; 2049])).unwrap();
    let draft = form(file("Photo").max_bytes(2048)).collect(&sent).unwrap_err();
    assert_eq!(lines(&draft), ["Photo: Choose a file within the limit of 2 KiB."]);

    let refusal: Refusal =
        sent.push_upload("f0", Upload::new("b", "", vec![0; 16 << 20])).unwrap_err();
    assert_eq!(refusal.to_string(), "The form is over its limit of 16 MiB of uploads.");
}

#[test]
fn values_and_errors_stay_with_their_rows_and_no_rows_beats_the_prefill() {
    let age = || integer::<u8>("Age");
    let form = form(list("Ages", age).rows([1, 2, 3].map(|value| age().value(value))));
    let page =
        Page::of(form.collect(&sent("f0._row=0&f0.0.f0=5&f0._row=2&f0.2.f0=old")).unwrap_err());
    assert_eq!(page.values("Age"), ["5", "old"]);
    assert_eq!(page.attrs("[aria-invalid]", "value"), ["old"]);

    let emptied = (0..3).fold(Page::of(&form), |page, _| page.edit(&form, "Remove", 0));
    assert!(emptied.values("Age").is_empty());
    assert!(form.collect(&emptied.submit()).unwrap().is_empty());
}

#[test]
fn a_blank_spare_row_or_an_unchosen_branch_blocks_nothing() {
    let rows = list("Items", || (text("Item"), integer::<u8>("Quantity").value(1)));
    let reach = choice("Reach me")
        .branch("By email", email("Address"))
        .branch("Never", pure(String::new()));
    let form = form((rows, reach));
    let page = Page::of(&form);
    assert!(
        page.has("form[novalidate]")
            && !page.has(".formlet-row [required], .formlet-details [required]")
    );
    let typed = page.fill("Address", "half@").click("Never");
    assert_eq!(form.collect(&typed.submit()).unwrap(), (vec![], String::new()));
}

#[test]
fn a_disabled_field_keeps_the_servers_value_and_an_unoffered_choice_is_refused() {
    let form = form((
        integer("Price").value(90).disabled(),
        checkbox("Admin").disabled(),
        select("Extra", EXTRAS),
    ));
    assert_eq!(form.collect(&sent("f0=1&f1=on&f2=2")).unwrap(), (90, false, 2));

    let draft = form.collect(&sent("f0=1&f2=4")).unwrap_err();
    assert_eq!(lines(&draft), ["Extra: Choose one of the options shown."]);
    assert_eq!(Page::of(draft).attrs("#t-f0[disabled]", "value"), ["90"]);
}

#[test]
fn enter_submits_a_form_that_has_list_buttons() {
    let form =
        form((list("Names", || text("Name")), buttons([(true, "Publish"), (false, "Keep")])));
    let page = Page::of(&form).fill("Name", "Ada");
    // Enter presses the first button, which is the one with no text.
    assert_eq!(page.texts("button")[0], "");
    assert_eq!(form.collect(&page.press("", 0)).unwrap(), (vec!["Ada".to_owned()], true));
}

#[test]
fn two_forms_share_no_ids_and_only_the_submitted_one_is_collected() {
    let (login, join) = (Form::post("login", text("Name")), Form::post("join", text("Name")));
    assert_eq!(
        Page::of(html! { (login) (join) }).attrs("[id]", "id"),
        ["login", "login-f0", "join", "join-f0"]
    );

    let sent = Page::of(&join).fill("Name", "Ada").submit();
    assert_eq!(join.collect(&sent).unwrap(), "Ada");
    let other = login.collect(&sent).unwrap_err();
    assert_eq!((other.status(), Page::of(other).values("Name")), (200, vec![""]));
}

// Wizards in two tabs, and both kinds of Back, are in `wizards`.
