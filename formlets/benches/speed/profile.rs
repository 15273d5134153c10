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
    pub(crate) given_name: String,
    #[formlet(name = "family_name", max_length = 80)]
    pub(crate) family_name: String,
    #[formlet(name = "nickname")]
    pub(crate) nickname: Option<String>,
    #[formlet(name = "email", widget = email)]
    pub(crate) email: String,
    #[formlet(name = "phone", max_length = 80)]
    pub(crate) phone: String,
    #[formlet(name = "company", max_length = 80)]
    pub(crate) company: String,
    #[formlet(name = "street", max_length = 80)]
    pub(crate) street: String,
    #[formlet(name = "city", max_length = 80)]
    pub(crate) city: String,
    #[formlet(name = "postcode", max_length = 80)]
    pub(crate) postcode: String,
    #[formlet(name = "age", max = 150)]
    pub(crate) age: u8,
    #[formlet(name = "guests")]
    pub(crate) guests: u32,
    #[formlet(name = "nights")]
    pub(crate) nights: u32,
    #[formlet(name = "floor")]
    pub(crate) floor: i32,
    #[formlet(name = "budget")]
    pub(crate) budget: f64,
    #[formlet(name = "arrival")]
    pub(crate) arrival: Date,
    #[formlet(name = "departure")]
    pub(crate) departure: Date,
    #[formlet(name = "country", widget = select)]
    pub(crate) country: Country,
    #[formlet(name = "breakfast")]
    #[serde(default)]
    pub(crate) breakfast: bool,
    #[formlet(name = "newsletter")]
    #[serde(default)]
    pub(crate) newsletter: bool,
    #[formlet(name = "notes", widget = textarea)]
    pub(crate) notes: String,
}

#[derive(Formlet, Deserialize, Clone, Debug, PartialEq)]
pub(crate) enum Country {
    England,
    Scotland,
    Wales,
}
