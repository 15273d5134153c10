//! Wizards, with a new sealer for each request, as after a restart or on another server.

use std::time::Duration;

use formlets::prelude::*;
use formlets::{Message, Sealer, Wizard};

use crate::page::{Page, encode, lines, sent};
use crate::sealing::SECRET;

pub(crate) async fn trip(mut wizard: Wizard) -> Result<String, Draft> {
    let who = (text("Name"), checkbox("Flying"), file("Photo").optional());
    let (name, flies, photo) = wizard.ask(&Form::post("who", who)).await?;
    let how = match flies {
        true => wizard.ask(&Form::post("plane", text("Airport").min_length(3))).await?,
        false => wizard.ask(&Form::post("train", text("Station"))).await?,
    };
    let bags =
        wizard.ask(&Form::post("bags", list("Bags", || text("Bag"))).submit("Finish")).await?;
    let photo = photo.map(|photo| format!(", {}", String::from_utf8_lossy(photo.bytes())));
    Ok(format!("{name} from {how} with {bags:?}{}", photo.unwrap_or_default()))
}

fn sealer() -> Sealer {
    Sealer::new(SECRET).unwrap()
}

async fn post(sent: Submission) -> Result<String, Draft> {
    trip(Wizard::new("trip", &sealer(), sent)).await
}

async fn press(page: &Page, button: &str) -> Page {
    Page::of(post(page.press(button, 0)).await.unwrap_err())
}

async fn start() -> Page {
    Page::of(post(Submission::default()).await.unwrap_err())
}

#[tokio::test]
async fn the_next_step_depends_on_earlier_answers() {
    let first = start().await.fill("Name", "Ada");
    assert_eq!(first.texts("button"), ["Next"]);
    assert!(press(&first, "Next").await.has("form#train"));

    let second = press(&first.click("Flying"), "Next").await.fill("Airport", "EDI");
    assert_eq!(second.texts("button"), ["Next", "Back"]);
    assert!(!second.markup.contains("Ada") && !second.has(".formlet-error"));

    let third = press(&press(&second, "Next").await, "Add a row").await.fill_nth("Bag", 1, "trunk");
    assert_eq!(post(third.press("Finish", 0)).await.unwrap(), r#"Ada from EDI with ["trunk"]"#);
}

#[tokio::test]
async fn a_bad_answer_stays_on_its_step() {
    let second = press(&start().await.fill("Name", "Ada").click("Flying"), "Next").await;
    let draft = post(second.fill("Airport", "E").submit()).await.unwrap_err();
    assert_eq!(
        (draft.status(), lines(&draft)),
        (422, vec!["Airport: Use at least 3 characters.".into()])
    );
    assert!(press(&Page::of(draft).fill("Airport", "EDI"), "Next").await.has("form#bags"));
}

#[tokio::test]
async fn two_tabs_are_independent() {
    let first = start().await.fill("Name", "Ada");
    let ada = press(&first, "Next").await;
    let bea = press(&first.fill("Name", "Bea"), "Next").await;
    let bea = press(&bea.fill("Station", "York"), "Next").await;
    let ada = press(&ada.fill("Station", "Perth"), "Next").await;
    assert_eq!(post(bea.submit()).await.unwrap(), "Bea from York with []");
    assert_eq!(post(ada.submit()).await.unwrap(), "Ada from Perth with []");
}

#[tokio::test]
async fn a_post_belongs_to_the_step_that_drew_it() {
    let second = press(&start().await.fill("Name", "Ada"), "Next").await.fill("Station", "York");
    press(&second, "Next").await;
    // The browser's Back shows the old page, which is then sent again.
    let third = press(&second.fill("Station", "Perth"), "Next").await;
    assert_eq!(post(third.submit()).await.unwrap(), "Ada from Perth with []");

    // Claiming to be a later step skips nothing.
    let skipping = format!("{}&_form=bags&f0=x", start().await.body());
    assert!(Page::of(post(sent(&skipping)).await.unwrap_err()).has("form#train"));
}

#[tokio::test]
async fn the_wizards_own_back_keeps_input_on_every_path() {
    let plane = press(&start().await.fill("Name", "Ada").click("Flying"), "Next").await;
    let first = press(&plane.fill("Airport", "E"), "Back").await;
    assert_eq!((first.values("Name"), first.is_chosen("Flying")), (vec!["Ada"], true));

    let train = press(&first.click("Flying"), "Next").await;
    assert_eq!(train.values("Station"), [""]);
    let plane = press(&press(&train, "Back").await.click("Flying"), "Next").await;
    assert_eq!(plane.values("Airport"), ["E"]);
    assert!(!plane.has(".formlet-error"));
}

#[tokio::test]
async fn one_form_can_be_asked_for_again_and_again() {
    async fn until_zero(sent: Submission) -> Result<Vec<u8>, Draft> {
        let (mut wizard, form) =
            (Wizard::new("sum", &sealer(), sent), Form::post("n", integer("N")));
        let mut numbers = Vec::new();
        while let number @ 1.. = wizard.ask(&form).await? {
            numbers.push(number);
        }
        Ok(numbers)
    }
    let mut sent = Submission::default();
    for typed in ["4", "2", "0"] {
        sent = Page::of(until_zero(sent).await.unwrap_err()).fill("N", typed).submit();
    }
    assert_eq!(until_zero(sent).await.unwrap(), [4, 2]);
}

#[tokio::test]
async fn an_earlier_answer_that_has_gone_bad_is_asked_for_again() {
    async fn join(sent: Submission, is_free: bool) -> Result<String, Draft> {
        let mut wizard = Wizard::new("join", &sealer(), sent);
        let name = text("Name")
            .check_async(move |_| async move { is_free.then_some(()).ok_or("Taken.".into()) });
        wizard.ask(&Form::post("name", name)).await?;
        wizard.ask(&Form::post("town", text("Town"))).await
    }
    let first = Page::of(join(sent(""), true).await.unwrap_err()).fill("Name", "ada");
    let second = Page::of(join(first.submit(), true).await.unwrap_err()).fill("Town", "Perth");
    let too_large = Page::of(maud::PreEscaped(&second.markup)).fill("Town", &"x".repeat(900 << 10));
    let back = Page::of(join(too_large.submit(), false).await.unwrap_err());
    assert_eq!(Page::of(join(back.submit(), true).await.unwrap_err()).values("Town"), [""]);

    let draft = join(second.submit(), false).await.unwrap_err();
    assert_eq!(lines(&draft), ["Name: Taken."]);
    assert_eq!(
        Page::of(join(Page::of(draft).submit(), true).await.unwrap_err()).values("Town"),
        ["Perth"]
    );
}

#[tokio::test]
async fn altered_foreign_or_expired_state_starts_again_and_says_so() {
    let issued = async |name, sealer: Sealer| {
        Page::of(trip(Wizard::new(name, &sealer, sent(""))).await.unwrap_err())
            .fill("Name", "Ada")
            .body()
    };
    for (body, message) in [
        (issued("trip", sealer()).await.replace("_state=A", "_state=AA"), Message::StateInvalid),
        (issued("trip, version 2", sealer()).await, Message::StateInvalid),
        (issued("trip", sealer().lifetime(Duration::ZERO)).await, Message::StateExpired),
    ] {
        let draft = post(sent(&body)).await.unwrap_err();
        assert_eq!((draft.status(), draft.problems()[0].message()), (403, &message));
        assert!(Page::of(draft).has("form#who"));
    }
}

async fn with_photo(bytes: Vec<u8>) -> Draft {
    let mut sent = start().await.fill("Name", "Ada").submit();
    sent.push_upload("f2", Upload::new("me.png", "image/png", bytes)).unwrap();
    post(sent).await.unwrap_err()
}

#[tokio::test]
async fn a_file_is_carried_if_it_fits_and_refused_on_its_own_step_if_not() {
    let second = Page::of(with_photo(vec![b'x'; 500 << 10]).await).fill("Station", "York");
    let done = post(press(&second, "Next").await.submit()).await.unwrap();
    assert_eq!(done.matches('x').count(), 500 << 10);

    let draft = with_photo(vec![0; 600 << 10]).await;
    assert_eq!(lines(&draft), ["These answers are over the limit of 512 KiB kept between steps."]);
    let first = Page::of(draft);
    assert_eq!(first.values("Name"), ["Ada"]);
    assert!(press(&first, "Next").await.has("form#train"));
}

#[tokio::test]
async fn a_step_that_is_rejected_without_axum_keeps_its_state() {
    let second = press(&start().await.fill("Name", "Ada"), "Next").await.fill("Station", "York");
    let last = press(&second, "Next").await.submit();
    let bags = Form::post("bags", list("Bags", || text("Bag")));
    let again = Page::of(bags.reject(&last, "Take a bag.")).fill("Bag", "trunk");
    assert_eq!(post(again.submit()).await.unwrap(), r#"Ada from York with ["trunk"]"#);
}

#[tokio::test]
async fn an_earlier_step_whose_fields_have_changed_is_asked_for_again() {
    async fn run(sent: Submission, labels: &[&str]) -> Result<(Vec<String>, String), Draft> {
        let mut wizard = Wizard::new("join", &sealer(), sent);
        let names = Form::post("name", labels.iter().map(|label| text(*label)).collect::<Vec<_>>());
        Ok((wizard.ask(&names).await?, wizard.ask(&Form::post("town", text("Town"))).await?))
    }
    let (before, after) = (["First", "Last"], ["Last", "First"]);
    let first = Page::of(run(sent(""), &before).await.unwrap_err());
    let first = first.fill("First", "Ada").fill("Last", "King");
    let town = Page::of(run(first.submit(), &before).await.unwrap_err()).fill("Town", "Perth");

    let draft = run(town.submit(), &after).await.unwrap_err();
    assert_eq!(draft.problems()[0].message(), &Message::OutOfDate);
    let town = Page::of(run(Page::of(draft).submit(), &after).await.unwrap_err());
    let (names, town) = run(town.submit(), &after).await.unwrap();
    assert_eq!((names.join(" "), &*town), ("King Ada".to_owned(), "Perth"));
}

/// A page that is open while the server is upgraded must still work. This token was drawn on the
/// last step, and sealed to last for a thousand years.
#[tokio::test]
async fn a_token_of_version_1_still_resumes() {
    let token = include_str!("../fixtures/wizard-v1.txt").trim();
    let body =
        encode([("_form", "bags"), ("_state", token), ("f0._row", "0"), ("f0.0.f0", "trunk")]);
    assert_eq!(post(sent(&body)).await.unwrap(), r#"Ada from York with ["trunk"], pixels"#);
}
