//! Which demos there are.

use kripke_database::Script;

/// A demo, as the index and the menu list it.
pub(super) struct Entry {
    pub path: &'static str,
    pub title: &'static str,
    pub summary: &'static str,
    /// The names to look for in its source.
    pub shows: &'static str,
}

/// A demo that is a `.kr` program.
pub(super) struct Program {
    pub entry: Entry,
    pub text: &'static str,
    /// The SQL that its `setup` names.
    pub setup: Option<&'static str>,
}

impl Program {
    pub(super) fn file(&self) -> String {
        format!("demos{}.kr", self.entry.path)
    }

    pub(super) fn script(&self) -> Option<Script> {
        Some(Script { name: format!("demos{}.sql", self.entry.path), text: self.setup?.into() })
    }
}

pub(super) static PROGRAMS: [Program; 7] = [
    Program {
        entry: Entry {
            path: "/travel",
            title: "Travel form",
            summary: "One date formlet, used twice, with a check across both. No JavaScript.",
            shows: "formlet · yields · satisfies",
        },
        text: include_str!("../../demos/travel.kr"),
        setup: None,
    },
    Program {
        entry: Entry {
            path: "/login",
            title: "Login",
            summary: "Signing in is a function call, which returns to the page that needed it.",
            shows: "sendSuspend · freshResource",
        },
        text: include_str!("../../demos/login.kr"),
        setup: None,
    },
    Program {
        entry: Entry {
            path: "/booking",
            title: "Booking",
            summary: "Three steps in three lines. Press Back or open a second tab at any point.",
            shows: "inputDate · inputList",
        },
        text: include_str!("../../demos/booking.kr"),
        setup: None,
    },
    Program {
        entry: Entry {
            path: "/draggable",
            title: "Draggable list",
            summary: "Events become messages to a process that runs in the browser.",
            shows: "spawnClient · receive · swapNodes",
        },
        text: include_str!("../../demos/draggable.kr"),
        setup: None,
    },
    Program {
        entry: Entry {
            path: "/search",
            title: "Search",
            summary: "As you type, the browser calls the server, and the server calls it back.",
            shows: "client · server",
        },
        text: include_str!("../../demos/search.kr"),
        setup: None,
    },
    Program {
        entry: Entry {
            path: "/dictionary",
            title: "Dictionary",
            summary: "Each keystroke searches 100,000 words in SQL. Add, edit and delete them.",
            shows: "query · insert · update · delete",
        },
        text: include_str!("../../demos/dictionary.kr"),
        setup: Some(include_str!("../../demos/dictionary.sql")),
    },
    Program {
        entry: Entry {
            path: "/wines",
            title: "Wines",
            summary: "A loop of queries at the server shows each batch in the browser as it goes.",
            shows: "query · client · server",
        },
        text: include_str!("../../demos/wines.kr"),
        setup: Some(include_str!("../../demos/wines.sql")),
    },
];

pub(super) static PLAYGROUND: Entry = Entry {
    path: "/playground",
    title: "Playground",
    summary: "Edit a program, lose its messages, and see what each strategy pays.",
    shows: "kripke compare",
};

pub(super) fn entries() -> impl Iterator<Item = &'static Entry> {
    PROGRAMS.iter().map(|program| &program.entry).chain([&PLAYGROUND])
}
