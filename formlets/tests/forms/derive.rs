//! `#[derive(Formlet)]`.

use formlets::jiff::civil::{self, Date};
use formlets::prelude::*;
use formlets::{Control, Field, kind};
use maud::{Markup, html};

use crate::page::{Page, form, lines, round_trip};

#[derive(Formlet, Clone, Debug, PartialEq)]
#[formlet(check = has_a_way_in)]
struct Account {
    #[formlet(skip)]
    id: u64,
    #[formlet(label = "Full name", help = "As on your passport.", max_length = 20, name = "name")]
    name: String,
    #[formlet(widget = email, autocomplete = "email")]
    email: Option<String>,
    #[formlet(widget = textarea, or_default)]
    about_you: String,
    born: Option<Date>,
    #[formlet(default = 3, min = 1, max = 5, widget = slider)]
    volume: u8,
    #[formlet(default = Plan::Free, widget = select)]
    plan: Plan,
    #[formlet(widget = checkboxes)]
    wishes: Vec<Plan>,
    #[formlet(options = [(30, "A month"), (365, "A year")], default = 30)]
    term: u16,
    #[formlet(each(widget = url, label = "Link"), max_items = 3)]
    links: Vec<String>,
    #[formlet(help = "Where we send things.")]
    address: Option<Address>,
    login: Login,
    #[formlet(with = in_pence, default = 0)]
    credit: u32,
    r#unsafe: bool,
    likes_tea: Option<bool>,
}

#[derive(Formlet, Clone, Debug, PartialEq)]
enum Plan {
    Free,
    #[formlet(label = "Pro!")]
    Professional,
    HTTPOnly,
}

#[derive(Formlet, Clone, Debug, PartialEq)]
struct Address {
    street: String,
    postcode: Postcode,
}

#[derive(Formlet, Clone, Debug, PartialEq)]
struct Postcode(#[formlet(pattern("[A-Z0-9 ]+", "Use capitals."))] String);

#[derive(Formlet, Clone, Debug, PartialEq)]
enum Login {
    ByEmail,
    Pin(u16),
    Question { question: String, answer: String },
}

fn has_a_way_in(account: &Account) -> Result<(), Error> {
    match (&account.login, &account.email) {
        (Login::ByEmail, None) => Err(Error::new("Needed to log in.").on("email")),
        _ => Ok(()),
    }
}

fn slider(control: Control<'_>) -> Markup {
    html! { (control.attr("type", "range")) }
}

fn in_pence(label: &str, prefill: Option<&u32>) -> Field<kind::Scalar<u32>> {
    u32::editor(&format!("{label}, in pence"), prefill)
}

fn ada() -> Account {
    Account {
        id: 17,
        name: "Ada".into(),
        email: Some("ada@example.com".into()),
        about_you: "Two\nlines".into(),
        born: Some(civil::date(1990, 12, 10)),
        volume: 5,
        plan: Plan::Professional,
        wishes: vec![Plan::Free, Plan::HTTPOnly],
        term: 365,
        links: vec!["https://example.com/a".into(), "https://example.com/b".into()],
        address: Some(Address {
            street: "High Street".into(),
            postcode: Postcode("EH1 1AA".into()),
        }),
        login: Login::Question { question: "Tea?".into(), answer: "Yes".into() },
        credit: 250,
        r#unsafe: true,
        likes_tea: Some(false),
    }
}

#[test]
fn an_edit_page_gives_its_value_back() {
    let others = [Login::ByEmail, Login::Pin(1234)].map(|login| Account {
        login,
        address: None,
        likes_tea: None,
        ..ada()
    });
    for account in others.into_iter().chain([ada()]) {
        assert_eq!(round_trip(account.edit()).unwrap(), account);
    }
}

#[test]
fn a_new_value_takes_the_defaults() {
    let form = form(Account::formlet());
    let page = Page::of(&form).fill("Full name", "Bea").click("Pin").fill_nth("Pin", 1, "7");
    let Account { id, email, about_you, volume, plan, term, links, address, login, .. } =
        form.collect(&page.submit()).unwrap();
    assert_eq!((id, email, about_you, volume, term), (0, None, String::new(), 3, 30));
    assert_eq!((plan, links, address, login), (Plan::Free, vec![], None, Login::Pin(7)));
}

#[test]
fn attributes_become_labels_constraints_and_widgets() {
    let page = Page::of(form(ada().edit()));
    for selector in [
        "[name=name][maxlength='20'][aria-describedby]",
        "[type=email][autocomplete=email]:not([required])",
        "textarea:not([required])",
        "[type=range][min='1'][max='5']",
        ".formlet-row [type=url]",
        "fieldset[aria-describedby] [pattern]",
    ] {
        assert!(page.has(selector), "{selector}");
    }
    let labels = page.texts("label");
    for label in [
        "Full name",
        "About you",
        "Postcode",
        "Credit, in pence",
        "Unsafe",
        "By email",
        "Pro!",
        "HTTP only",
    ] {
        assert!(labels.iter().any(|known| known == label), "{label} in {labels:?}");
    }
    assert!(!page.markup.contains("\"17\""));
}

#[test]
fn a_check_on_the_type_names_a_field() {
    let draft =
        round_trip(Account { email: None, login: Login::ByEmail, ..ada() }.edit()).unwrap_err();
    assert_eq!(lines(&draft), ["Email: Needed to log in."]);
}

#[test]
fn generic_tuple_and_unit_types_derive() {
    #[derive(Formlet, Debug, PartialEq)]
    struct Span<T>(T, #[formlet(label = "To")] T, Marker);
    #[derive(Formlet, Debug, PartialEq)]
    struct Marker;
    #[derive(Formlet, Debug, PartialEq)]
    #[formlet(satisfies(|_| true, "Never."))]
    enum Maybe<T> {
        Nothing,
        Grid(Vec<Vec<T>>),
    }

    let value = Span(Maybe::Nothing, Maybe::Grid(vec![vec![1.5, 2.5], vec![]]), Marker);
    assert_eq!(round_trip(value.edit()).unwrap(), value);
}

#[tokio::test]
async fn hidden_disabled_file_and_asynchronous_fields_derive() {
    #[derive(Formlet, Debug)]
    struct Post {
        #[formlet(widget = hidden)]
        revision: u32,
        #[formlet(disabled)]
        author: String,
        #[formlet(widget = parsed, check_async = |_| async { Err("Blocked.".into()) })]
        from: std::net::Ipv4Addr,
        #[formlet(accept = "image/*")]
        cover: Option<Upload>,
        #[formlet(widget = files, max_items = 3)]
        attachments: Vec<Upload>,
    }

    let post = Post {
        revision: 4,
        author: "Ada".into(),
        from: [127, 0, 0, 1].into(),
        cover: None,
        attachments: vec![],
    };
    let form = form(post.edit());
    let page = Page::of(&form);
    assert!(
        page.has("[type=hidden][value='4']")
            && page.has("[disabled][value=Ada]")
            && page.has("[type=file][multiple]")
    );
    assert_eq!(lines(&form.collect_async(&page.submit()).await.unwrap_err()), ["From: Blocked."]);
}
