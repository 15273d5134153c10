//! The form that is measured, as a type that both formlets and serde can fill.

use formlets::jiff::civil::Date;
use formlets::prelude::*;
use serde::Deserialize;

pub(crate) const GOOD: &str = "_form=p\
    &given_name=Ada&family_name=Example&nickname=Countess&email=ada%40example.com\
    &phone=%2B44+20+7946+0000&company=Analytical+Engines+%26+Co&street=12+Harbour+Road\
    &city=Edinburgh&postcode=EH1+1AA&age=36&guests=2&nights=4&floor=-1\
    &budget=1250.5&arrival=2027-03-01&departure=2027-03-05&country=Scotland&breakfast=true\
    &notes=A+quiet+room%2C+please.";

/// The names are pinned, so that both sides read the very same body.
#[derive(Formlet, Deserialize, Debug, PartialEq)]
pub(crate) struct Profile {
    #[formlet(name = "given_name", max_length = 80)]
    given_name: String,
    #[formlet(name = "family_name", max_length = 80)]
    family_name: String,
    #[formlet(name = "nickname")]
    nickname: Option<String>,
    #[formlet(name = "email", widget = email)]
    email: String,
    #[formlet(name = "phone", max_length = 80)]
    phone: String,
    #[formlet(name = "company", max_length = 80)]
    company: String,
    #[formlet(name = "street", max_length = 80)]
    street: String,
    #[formlet(name = "city", max_length = 80)]
    city: String,
    #[formlet(name = "postcode", max_length = 80)]
    postcode: String,
    #[formlet(name = "age", max = 150)]
    age: u8,
    #[formlet(name = "guests")]
    guests: u32,
    #[formlet(name = "nights")]
    nights: u32,
    #[formlet(name = "floor")]
    floor: i32,
    #[formlet(name = "budget")]
    budget: f64,
    #[formlet(name = "arrival")]
    arrival: Date,
    #[formlet(name = "departure")]
    departure: Date,
    #[formlet(name = "country", widget = select)]
    country: Country,
    #[formlet(name = "breakfast")]
    #[serde(default)]
    breakfast: bool,
    #[formlet(name = "newsletter")]
    #[serde(default)]
    newsletter: bool,
    #[formlet(name = "notes", widget = textarea)]
    notes: String,
}

#[derive(Formlet, Deserialize, Clone, Debug, PartialEq)]
enum Country {
    England,
    Scotland,
    Wales,
}
