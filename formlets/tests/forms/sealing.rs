//! Sealed tokens.

use std::time::{Duration, SystemTime};

use formlets::{SealError, Sealer};

pub(crate) const SECRET: &str = "a secret for tests, and nothing else";
const OTHER: &str = "another secret for tests, and no more";

fn at(seconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)
}

fn sealer() -> Sealer {
    Sealer::new(SECRET).unwrap().lifetime(Duration::from_secs(60))
}

#[test]
fn the_format_of_version_1_does_not_change() {
    let token = include_str!("../fixtures/sealed-v1.txt").trim();
    assert_eq!(sealer().seal("basket", b"two pears", at(1_000)), token);
    assert_eq!(sealer().open("basket", token, at(1_000)).unwrap(), b"two pears");
}

#[test]
fn a_token_opens_until_it_expires() {
    let token = sealer().seal("p", b"x", at(1_000));
    assert_eq!(sealer().open("p", &token, at(1_059)).unwrap(), b"x");
    assert_eq!(sealer().open("p", &token, at(1_060)), Err(SealError::Expired));
}

#[test]
fn any_change_to_a_token_is_noticed() {
    let token = sealer().seal("p", b"payload", at(0));
    for index in 0..token.len() {
        let mut altered = token.clone();
        altered
            .replace_range(index..=index, if token.as_bytes()[index] == b'x' { "y" } else { "x" });
        let expected = if index < 2 { SealError::UnknownVersion } else { SealError::Invalid };
        assert_eq!(sealer().open("p", &altered, at(0)), Err(expected), "{index}");
        assert_eq!(sealer().open("p", &token[..index], at(0)), Err(SealError::Invalid), "{index}");
    }
}

#[test]
fn a_token_is_for_one_purpose_and_one_secret() {
    let token = sealer().seal("p", b"x", at(0));
    assert_eq!(sealer().open("q", &token, at(0)), Err(SealError::Invalid));
    assert_eq!(Sealer::new(OTHER).unwrap().open("p", &token, at(0)), Err(SealError::Invalid));
}

#[test]
fn tokens_that_differ_in_anything_have_different_nonces() {
    let tokens = [("p", "x", 0), ("p", "y", 0), ("q", "x", 0), ("p", "x", 1)]
        .map(|(purpose, payload, time)| sealer().seal(purpose, payload.as_bytes(), at(time)));
    assert_eq!(
        tokens.iter().map(|token| &token[..32]).collect::<std::collections::HashSet<_>>().len(),
        4
    );
}

#[test]
fn a_retired_secret_opens_but_no_longer_seals() {
    let rotated = Sealer::new(OTHER).unwrap().retired(SECRET).unwrap();
    assert_eq!(rotated.open("p", &sealer().seal("p", b"x", at(0)), at(0)).unwrap(), b"x");
    assert_eq!(sealer().open("p", &rotated.seal("p", b"x", at(0)), at(0)), Err(SealError::Invalid));
}

#[test]
fn a_short_secret_is_refused() {
    assert_eq!(Sealer::new([0; 31]).unwrap_err(), SealError::ShortSecret);
}
