//! The markup: accessible by default, open to change, and never the user's to write.

use formlets::prelude::*;
use formlets::{Control, Message, Parts};
use maud::{Markup, html};

use crate::page::{Page, encode, form, lines, sent};

fn every_kind() -> Formlet<()> {
    let options = [(1, "One"), (2, "Two")];
    (
        text("Text").help("Help."),
        textarea("Textarea").help("Help."),
        checkbox("Checkbox").required().help("Help."),
        select("Select", options).help("Help."),
        radio("Radio", options).help("Help."),
        checkboxes("Checkboxes", options).min_items(1).help("Help."),
        file("File").help("Help."),
        list("List", || text("")).min_items(1).help("Help."),
        choice("Choice").branch("Branch", text("Inside")).help("Help."),
    )
        .map(drop)
}

fn assert_described(page: &Page) {
    let targets = page.attrs(".formlet-summary a", "href");
    assert_eq!(targets.len(), 9);
    for target in targets {
        let ids = page.attrs(target, "aria-describedby").concat();
        let said: Vec<_> = ids.split(' ').flat_map(|id| page.texts(&format!("#{id}"))).collect();
        assert!(
            matches!(&said[..], [help, error] if help == "Help." && error.ends_with('.')),
            "{target}: {said:?}"
        );
        let is_named =
            page.has(&format!("label[for='{}'], {target} > legend:first-child", &target[1..]));
        assert!(is_named, "{target} in {}", page.markup);
    }
}

#[test]
fn every_error_is_linked_from_the_summary_and_tied_to_its_field() {
    let form = form(every_kind());
    assert!(!Page::of(&form).has("[aria-invalid], .formlet-summary, .formlet-error"));
    let page = Page::of(form.collect(&sent("")).unwrap_err());
    assert_described(&page);
    assert!(page.has(".formlet-summary[role=alert][autofocus]"));
    assert_eq!(page.all("[aria-invalid=true]").len(), 10);
}

#[test]
fn a_field_without_a_label_is_named_after_its_row() {
    assert_eq!(Page::of(form(list("Tag", || text("")))).attrs("input", "aria-label"), ["Tag 1"]);
}

fn errors_last(parts: Parts<'_>) -> Markup {
    html! {
        div.mine {
            @if let Some(label) = parts.label { label for=(parts.id) { (label) @if parts.required { "*" } } }
            (parts.control)
            @for note in parts.help.into_iter().chain(parts.error) { small id=(note.id) { (note.text) } }
        }
    }
}

#[test]
fn a_layout_arranges_every_field_and_keeps_the_ties() {
    let page = Page::of(form(every_kind().layout(errors_last)).collect(&sent("")).unwrap_err());
    assert_described(&page);
    assert!(!page.has(".formlet-field, .formlet-error"));
    assert_eq!(page.texts("[for=t-f0]"), ["Text*"]);
}

#[test]
fn a_widget_draws_the_control_and_the_nearest_one_wins() {
    let stars = |control: Control<'_>| {
        html! {
            @for offer in &control.options {
                label { input.star type="radio" name=(control.name) value=(offer.value) checked[offer.chosen]; (offer.label) }
            }
        }
    };
    let fields = (radio("Rating", [(1, "★"), (2, "★★")]).widget(stars), text("Why").max_length(9));
    let form = form(fields.widget(|control| html! { (control.attr("class", "form-control")) }));
    let again = Page::of(form.collect(&Page::of(&form).click("★★").submit()).unwrap_err());
    assert!(
        again.has(".star:not(.form-control)")
            && again.has(".form-control[maxlength='9'][aria-invalid]")
    );
    assert_eq!(form.collect(&again.fill("Why", "Quiet").submit()).unwrap(), (2, "Quiet".into()));
}

#[test]
fn a_widget_that_splices_its_control_changes_nothing() {
    let (plain, wrapped) =
        (form(every_kind()), form(every_kind().widget(|control| html! { (control) })));
    for body in ["", "f0=%3C&f1=a&f2=on&f3=Two&f4=One&f5=Two&f5=One"] {
        let [plain, wrapped] =
            [&plain, &wrapped].map(|form| Page::of(form.collect(&sent(body)).unwrap_err()).markup);
        assert_eq!(plain, wrapped);
    }
}

#[test]
fn a_widget_is_never_given_a_password() {
    let form =
        form(password("Secret").min_length(9).widget(|control| html! { (format!("{control:?}")) }));
    assert!(!Page::of(form.collect(&sent("f0=hunter2")).unwrap_err()).markup.contains("hunter2"));
}

#[test]
fn every_word_can_be_translated() {
    let rows = list("Rows", || radio("Radio", [(1, "One")]).optional())
        .rows([pure(None), pure(None)])
        .spare(1);
    let form = form((every_kind(), rows, text("Hint").placeholder("Example")));
    let shouting = form.clone().translate(|message| Some(message.to_string().to_uppercase()));
    let page = Page::of(shouting.collect(&Page::of(&form).submit()).unwrap_err());
    let words = page.texts("form").concat() + &page.attrs("[placeholder]", "placeholder").concat();
    assert!(
        words.contains("MOVE UP")
            && words.contains("EXAMPLE")
            && !words.contains(char::is_lowercase),
        "{words}"
    );
}

#[test]
fn a_translation_is_given_the_numbers_in_a_message() {
    let german = form(text("Name").min_length(3)).translate(|message| match message {
        Message::TooShort(min) => Some(format!("Mindestens {min} Zeichen.")),
        _ => None,
    });
    assert_eq!(lines(&german.collect(&sent("f0=a")).unwrap_err()), ["Name: Mindestens 3 Zeichen."]);
}

#[test]
fn text_is_never_markup_wherever_it_goes() {
    const EVIL: &str = "\"'></textarea></option><script>alert(1)</script><b x=\"";
    let fields = (
        text(EVIL)
            .help(EVIL)
            .placeholder(EVIL)
            .name(EVIL)
            .attr("title", EVIL)
            .attr(EVIL, "")
            .check(|typed| Err(typed.into())),
        (textarea(EVIL), integer::<u8>(EVIL), date(EVIL), hidden::<String>()),
        (
            select(EVIL, [(1, EVIL)]),
            checkboxes(EVIL, [(1, EVIL)]),
            buttons([(1, EVIL)]),
            file(EVIL),
        ),
        list(EVIL, || text(""))
            .name(format!("{EVIL}2"))
            .add_label(EVIL)
            .rows([text("").value(EVIL)]),
        fieldset(EVIL, choice(EVIL).branch(EVIL, text(EVIL))),
    );
    let form = Form::post(EVIL, fields).submit(EVIL).attr("action", EVIL);
    let blank = Page::of(form.blank().hidden(EVIL, EVIL));
    let names = blank.attrs("[name]:not(button, [name=_form], [name$=_row])", "name");
    let mut typed =
        sent(&format!("{}&{}", blank.body(), encode(names.into_iter().map(|name| (name, EVIL)))));
    typed.push_upload("f8", Upload::new("<b x=1>.png", "", "")).unwrap();

    let again = Page::of(form.collect(&typed).map(drop).unwrap_err());
    assert_eq!(again.texts("textarea"), [EVIL]);
    assert!(again.texts(".formlet-error").iter().any(|error| error.contains("<b x=1>.png")));
    for page in [blank, again] {
        assert!(!page.has("script, b, [x]"), "{}", page.markup);
    }
}

#[test]
fn a_hidden_field_for_one_request_does_not_stay_in_the_form() {
    let form = form((file("Photo"), list("Tags", || text("Tag"))));
    assert_eq!(
        Page::of(form.blank().hidden("next", "/a?b&c")).submit().get("next"),
        Some("/a?b&c")
    );
    assert_eq!(Page::of(form.blank()).submit().get("next"), None);
}
