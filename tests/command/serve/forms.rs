//! Fields, checks, and drawing a form again.

use super::rig::{Server, serve};

/// A page with one form, whose handler says whether it yielded `expected`.
fn form_for(formlet: &str, expected: &str) -> Server {
    serve(&format!(
        r#"fun unless(bad, why) {{ errorMsg(fun (v) {{ v <> bad }}, fun (_) {{ why }}) }}
        fun judge(v) {{ page <output>{{if (v == ({expected})) <#>right</#> else <#>wrong</#>}}</output> }}
        page <html><body><h1>Around</h1>{{({formlet}) => judge}}</body></html>"#
    ))
}

#[test]
fn every_field_yields_what_was_entered() {
    const OPTIONS: &str = r#"[('a', "A"), ('b', "B"), ('c', "C")]"#;
    let fields: [(&str, &[&str], &str); 22] = [
        ("input", &[" é😀 "], "\" é😀 \""),
        ("input", &[""], "\"\""),
        ("inputValue(\"old\")", &[""], "\"\""),
        ("inputPassword", &[" pw "], "\" pw \""),
        ("inputEmail", &["a@b.example"], "\"a@b.example\""),
        ("textarea(\"\")", &["a\r\nb"], r#""a\nb""#),
        ("inputInt", &["-9223372036854775808"], "-9223372036854775808"),
        ("inputFloat", &["2.55"], "2.55"),
        ("inputDate", &["2028-02-29"], "(year = 2028, month = 2, day = 29)"),
        ("checkbox", &["on"], "true"),
        ("checkbox", &[], "false"),
        ("checkboxDefault(true)", &[], "false"),
        (&format!("choice({OPTIONS})"), &["1"], "'b'"),
        (&format!("radioChoice({OPTIONS})"), &["2"], "'c'"),
        (&format!("multiChoice({OPTIONS})"), &["0", "2"], "['a', 'c']"),
        (&format!("multiChoice({OPTIONS})"), &[], "[]"),
        ("submitButton(\"Go\")", &["Go"], "true"),
        ("submitButton(\"Stop\")", &[], "false"),
        ("optional(inputInt)", &[""], "Nothing"),
        ("optional(inputInt)", &["4"], "Just(4)"),
        ("optional(input)", &[""], "Nothing"),
        (
            "labelled(\"L\", withHelp(\"H\", withAttributes([(\"size\", \"3\")], input)))",
            &["x"],
            "\"x\"",
        ),
    ];
    let checked = fields.iter().enumerate().map(|(at, (field, _, expected))| {
        format!("formlet <#>{{{field} -> v}}</#> yields if (v == {expected}) [] else [{at}]")
    });
    let server = serve(&format!(
        "fun wrong(all) {{ page <output>{{for (at <- concat(all)) <#>{{intToXml(at)}} </#>}}</output> }}
        page <#>{{formlets([{}]) => wrong}}</#>",
        checked.collect::<Vec<_>>().join(",\n")
    ));
    let mut form = server.get("/").is(200).form(0);
    for (at, (_, sent, _)) in fields.iter().enumerate() {
        let name = format!("f{at}");
        form = form.without(&name).with(&sent.iter().map(|it| (&*name, *it)).collect::<Vec<_>>());
    }
    assert_eq!(server.post(&form).output(), "");
}

#[test]
fn fields_that_are_left_alone_yield_what_they_started_with() {
    let server = form_for(
        r#"formlet <#>{inputValue("<a>") -> a}{textarea("\nb") -> b}{inputIntValue(3) -> c}{inputFloatValue(0.5) -> d}
           {inputDateValue((year = 2026, month = 1, day = 2)) -> (day = e | _)}{checkboxDefault(true) -> f}
           {choice([(7, "x"), (8, "y")]) -> g}{pure(9) -> h}</#> yields (a, b, c, d, e, f, g, h)"#,
        r#"("<a>", "\nb", 3, 0.5, 2, true, 7, 9)"#,
    );
    assert_eq!(server.post(&server.get("/").form(0)).output(), "right");
}

#[test]
fn a_bad_submission_draws_the_page_again_with_every_error_and_what_was_typed() {
    let server = form_for(
        r#"formlet <#>{input `satisfies` unless("<root>", "Taken.") -> a}{inputInt -> b}
           {inputPassword `satisfies` unless("hunter2", "Weak.") -> c}{input -> d}</#> yields (a, b, c, d)"#,
        r#"("ada", 1, "long", "kept")"#,
    );
    let typed = [("f0", "<root>"), ("f1", "1e999"), ("f2", "hunter2"), ("f3", "kept")];
    let again = server.post(&server.get("/").form(0).with(&typed)).is(422).shows("<h1>Around</h1>");
    let errors = again.texts(".formlet-error");
    assert!(
        errors.len() == 3 && errors[0].contains("Taken.") && errors[2].contains("Weak."),
        "{errors:?}"
    );
    let form = again.hides("hunter2").form(0);
    assert_eq!(["f0", "f1", "f2"].map(|it| form.value(it)), ["<root>", "1e999", ""]);
    server.get("/").hides("Taken.").hides("kept");
    assert_eq!(
        server.post(&form.with(&[("f0", "ada"), ("f1", "1"), ("f2", "long")])).output(),
        "right"
    );
}

#[test]
fn an_outer_check_runs_only_once_the_inner_ones_pass() {
    let server = form_for(
        r#"(formlet <p>{inputInt `satisfies` unless(0, "Zero.") -> a}{inputInt -> b}</p> yields b / a)
           `satisfies` unless(1, "Equal.")"#,
        "3",
    );
    let form = server.get("/").form(0);
    let post = |a, b| server.post(&form.with(&[("f0", a), ("f1", b)]));
    post("0", "0").is(422).shows("Zero.").hides("Equal.");
    post("2", "2").is(422).shows("Equal.").hides("Zero.");
    assert_eq!(post("2", "6").output(), "right");
}

#[test]
fn a_verdict_is_not_carried_from_one_submission_to_the_next() {
    let server = serve(
        r#"var f = input `satisfies` errorMsg(fun (s) { s == getCookie("word") }, fun (_) { "No." });
        page <#>{f => fun (s) { page <output>{stringToXml(s)}</output> }}</#>"#,
    );
    let form = server.get("/").form(0).with(&[("f0", "x")]);
    for _ in 0..5 {
        server.post(&form).is(422).shows("No.");
        assert_eq!(server.post_with(&form, &[("cookie", "word=x")]).output(), "x");
    }
}

#[test]
fn errors_stay_with_their_rows() {
    let server =
        form_for(r#"inputList("Age", inputInt `satisfies` unless(13, "Unlucky."))"#, "[5, 6]");
    let one = server.get("/").form(0).with(&[("f0.0.f0", "5")]);
    let two = server.post(&one.with(&[("_edit", "add:f0")])).is(200).shows("Around").form(0);
    let again = server.post(&two.with(&[("f0.1.f0", "13")])).is(422).shows("Unlucky.");
    assert_eq!(again.attributes("input[aria-invalid]", "name"), ["f0.1.f0"]);
    let three = again.form(0).with(&[("f0.1.f0", "6"), ("_edit", "add:f0")]);
    assert_eq!(server.post(&server.post(&three).form(0)).output(), "right");
}

#[test]
fn a_blank_optional_part_is_not_checked() {
    let server = form_for(r#"optional(input `satisfies` unless("", "Blank."))"#, "Nothing");
    assert_eq!(server.post(&server.get("/").form(0)).output(), "right");
}

#[test]
fn a_spare_row_that_is_left_as_it_started_need_not_pass_its_check() {
    let server =
        form_for(r#"inputList("Age", inputIntValue(0) `satisfies` unless(0, "Zero."))"#, "[]");
    assert_eq!(server.post(&server.get("/").form(0)).output(), "right");
}

#[test]
fn each_check_and_each_yields_runs_once_for_a_submission() {
    let server = serve(
        r#"fun note(letter) { setCookie("ran", getCookie("ran") ^^ letter) }
        var inner = formlet <#>{inputInt -> n}</#> yields { note("i"); n };
        var checked = inner `satisfies` err(fun (n) { note("c"); n > 0 });
        var outer = formlet <#>{checked -> n}</#> yields { note("o"); n };
        page <#>{outer => fun (_) { page <p/> }}</#>"#,
    );
    let form = server.get("/").form(0);
    for (sent, status, ran) in [("1", 200, "ran=ico;"), ("0", 422, "ran=ic;")] {
        let page = server.post(&form.with(&[("f0", sent)])).is(status);
        assert!(page.header("set-cookie").starts_with(ran), "{}", page.header("set-cookie"));
    }
}

#[test]
fn checks_can_be_nested_as_deeply_as_a_formlet_can() {
    let nested =
        r#"fold_left(fun (f, n) { f `satisfies` unless(n, "No.") }, inputInt, [1 .. 495])"#;
    let server = form_for(nested, "0");
    let form = server.get("/").form(0);
    assert_eq!(server.post(&form.with(&[("f0", "0")])).output(), "right");
    server.post(&form.with(&[("f0", "495")])).is(422);
}

#[test]
fn a_choice_that_was_not_offered_is_refused() {
    for (options, sent) in [(r#"[(1, "a")]"#, "1"), ("[]", "0")] {
        let server = form_for(&format!("choice({options})"), "1");
        server.post(&server.get("/").is(200).form(0).with(&[("f0", sent)])).is(422);
    }
}

#[test]
fn two_forms_on_a_page_are_kept_apart() {
    let server = serve(
        r#"fun say(which)(n) { page <output>{stringToXml(which)}{intToXml(n)}</output> }
        page <#>{inputInt => say("a")}{| page <div>{inputInt => say("b")}</div> |}</#>"#,
    );
    let page = server.get("/");
    assert_eq!(page.attributes("[id]", "id"), ["form0", "form0-f0", "form1", "form1-f0"]);
    let again = server.post(&page.form(1).with(&[("f0", "x")])).is(422);
    assert_eq!(again.attributes("[aria-invalid]", "id"), ["form1-f0"]);
    assert_eq!([again.form(0).value("f0"), again.form(1).value("f0")], ["", "x"]);
    assert_eq!(server.post(&again.form(0).with(&[("f0", "1")])).output(), "a1");
    assert_eq!(server.post(&again.form(1).with(&[("f0", "2")])).output(), "b2");
}

#[test]
fn a_form_keeps_its_events_each_time_that_it_is_drawn() {
    let server = serve(
        r#"var f = formlet <p l:onclick="{print("in")}">{inputInt -> n}</p> yields n;
        page <div l:onclick="{print("out")}">{f => fun (_) { page <p/> }}</div>"#,
    );
    let page = server.get("/");
    for page in [server.post(&page.form(0)).is(422), page] {
        assert_eq!(page.attributes("[data-kripke]", "data-kripke"), ["0", "1"]);
    }
}

#[test]
fn a_program_in_the_style_of_links_runs_unchanged() {
    let server = serve(include_str!("programs/links.kr"));
    let form = server.get("/").form(0).with(&[("f0", "1"), ("f1", "13"), ("f2", "2"), ("f3", "3")]);
    server.post(&form).is(422).shows("13 is not a month");
    server.post(&form.with(&[("f1", "4")])).is(422).shows("You leave before you arrive");
    assert_eq!(server.post(&form.with(&[("f1", "2")])).output(), "1/2 to 2/3");
}

#[test]
fn each_form_brings_back_the_whole_page_whichever_formlets_they_share() {
    let server = serve(
        r#"var (age, size) = (labelled("Age", inputInt), labelled("Size", inputInt));
        fun done(n) { page <output>{intToXml(n)}</output> }
        fun more(next)(_) { page <p>{next => done}</p> }
        page <p>{age => done}{size => done}{age => done}{size => more(age)}</p>"#,
    );
    let mut page = server.get("/");
    for position in 0..4 {
        page = server.post(&page.form(position).with(&[("f0", "x")])).is(422);
        assert_eq!(page.texts("label"), ["Age", "Size", "Age", "Size"]);
        assert_eq!(page.attributes("[aria-invalid]", "id"), [format!("form{position}-f0")]);
    }
    assert_eq!(server.post(&page.form(3).with(&[("f0", "1")])).texts("label"), ["Age"]);
}

#[test]
fn a_token_holds_its_formlet_once() {
    let server = form_for(&format!("labelled(\"{}\", inputInt)", "x".repeat(3000)), "1");
    let length = server.get("/").form(0).value("_k").len();
    assert!((4000..5000).contains(&length), "{length}");
}
