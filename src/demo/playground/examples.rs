//! The experiments that a visitor can start from.

use std::sync::LazyLock;

use kripke_core::{Delivery, Strategy};

use super::experiment::{Experiment, Faults};

pub(super) struct Example {
    /// Its name in the URL.
    pub key: &'static str,
    pub title: &'static str,
    pub experiment: Experiment,
}

macro_rules! example {
    ($key:literal, $ending:literal, $title:literal $(, $field:ident: $value:expr)*) => {
        Example {
            key: $key,
            title: $title,
            experiment: Experiment {
                $($field: $value,)*
                ..without_faults(
                    concat!("main", $ending),
                    include_str!(concat!("../../../demos/playground/", $key, $ending)),
                )
            },
        }
    };
}

pub(super) static EXAMPLES: LazyLock<[Example; 6]> = LazyLock::new(|| {
    let lost_reply = Faults { lose: Some(2), ..Faults::default() };
    let crash = Faults { crash: Some(("server".into(), 2)), ..Faults::default() };
    [
        example!("callback", ".kr", "A callback"),
        example!("relay", ".kr", "A relay", family: Some(3)),
        example!("payment", ".kr", "A lost reply", delivery: Delivery::AtLeastOnce, faults: lost_reply),
        example!("crash", ".kr", "A crash", faults: crash),
        example!("nested", ".rpc", "The RPC calculus"),
        example!("ring", ".l5", "Lambda 5"),
    ]
});

fn without_faults(name: &'static str, program: &str) -> Experiment {
    Experiment {
        program: program.into(),
        name,
        family: None,
        strategies: Strategy::ALL.into(),
        delivery: Delivery::ExactlyOnce,
        faults: Faults::default(),
    }
}
