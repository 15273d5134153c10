//! Which code a browser is given, and what it may send back.
//!
//! A closure takes with it the functions that its code names, as far as those that belong to the
//! server. Of these the browser gets only the right to call them. The sealed list of both kinds is a
//! *grant*, and the browser shows its grants with each call.
//!
//! A captured variable that none of that code reads is only on its way to the server. It travels
//! sealed, and the grant says that it must come back so.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use kripke_lang::{Border, FunctionId, Label, Op, Program, WorldId};

/// Where a function can run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    /// In the browser, or wherever it is called.
    Browser,
    Server,
    /// At a world that is computed.
    Either,
}

pub(super) fn side(program: &Program, function: FunctionId) -> Side {
    let entry = program.function(function).entry;
    match program.code()[entry as usize] {
        Op::At { world, .. } if world != WorldId::HOME => Side::Server,
        // The prelude computes a world only to go to a mailbox, and the browser's are its own.
        Op::AtValue { .. } if !program.is_library(entry) => Side::Either,
        _ => Side::Browser,
    }
}

pub(super) fn border(program: &Program, function: FunctionId) -> &Border {
    let borders =
        program.declared().borders.as_ref().expect("the program was compiled to be served");
    &borders.functions[function.index()]
}

/// Functions, each with the positions of the captures that must be sealed.
#[derive(Debug, Clone, Default)]
pub(super) struct Grants(BTreeMap<FunctionId, BTreeSet<usize>>);

impl Grants {
    pub(super) fn sealed(&self, function: FunctionId) -> Option<&BTreeSet<usize>> {
        self.0.get(&function)
    }

    /// A capture may be sent in the clear if any grant says so.
    fn add(&mut self, function: FunctionId, sealed: &BTreeSet<usize>) {
        self.0.entry(function).or_insert_with(|| sealed.clone()).retain(|it| sealed.contains(it));
    }

    /// Adds what `more` allows and `known` does not.
    pub(super) fn add_beyond(&mut self, more: &Self, known: &Self) {
        for (&function, sealed) in &more.0 {
            if !known.sealed(function).is_some_and(|known| known.is_subset(sealed)) {
                self.add(function, sealed);
            }
        }
    }

    pub(super) fn functions(&self) -> impl Iterator<Item = FunctionId> {
        self.0.keys().copied()
    }

    pub(super) fn encode(&self, program: &Program) -> Vec<u8> {
        let labelled: Vec<_> =
            self.0.iter().map(|(&it, sealed)| (program.function(it).label.0, sealed)).collect();
        serde_json::to_vec(&labelled).expect("it has only numbers")
    }

    /// Adds a grant that was sealed. Its functions that have since changed are left out.
    pub(super) fn decode(&mut self, bytes: &[u8], program: &Program) {
        let labelled: Vec<(u64, BTreeSet<usize>)> =
            serde_json::from_slice(bytes).unwrap_or_default();
        for (label, sealed) in labelled {
            program.labelled(Label(label)).into_iter().for_each(|it| self.add(it, &sealed));
        }
    }
}

/// What goes with one function.
#[derive(Debug)]
pub(super) struct Bundle {
    pub grants: Grants,
    /// For each of its own captures, whether the browser has no need to see it.
    pub private: Vec<bool>,
}

/// The bundles and the JavaScript that have been worked out so far.
#[derive(Debug, Default)]
pub(super) struct Catalogue {
    bundles: RefCell<BTreeMap<FunctionId, Rc<Bundle>>>,
    scripts: RefCell<BTreeMap<FunctionId, String>>,
}

impl Catalogue {
    pub(super) fn bundle(&self, program: &Program, root: FunctionId) -> Rc<Bundle> {
        self.bundles
            .borrow_mut()
            .entry(root)
            .or_insert_with(|| Rc::new(bundle(program, root)))
            .clone()
    }

    pub(super) fn write_script(&self, program: &Program, function: FunctionId, out: &mut String) {
        out.push_str(
            self.scripts
                .borrow_mut()
                .entry(function)
                .or_insert_with(|| program.javascript(function)),
        );
    }
}

fn bundle(program: &Program, root: FunctionId) -> Bundle {
    let variables = |function| border(program, function).captures.iter().map(|it| it.variable);
    let (mut found, mut work) = (BTreeSet::from([root]), vec![root]);
    // The variables that the browser's code reads, and those that it binds itself.
    let (mut read, mut bound) = (BTreeSet::new(), BTreeSet::new());
    while let Some(function) = work.pop() {
        if side(program, function) == Side::Server {
            continue;
        }
        let captures = &border(program, function).captures;
        read.extend(captures.iter().filter(|it| it.is_read).map(|it| it.variable));
        let own: BTreeSet<_> = variables(function).collect();
        for mentioned in program.mentioned_by(function) {
            bound.extend(variables(mentioned).filter(|it| !own.contains(it)));
            work.extend(found.insert(mentioned).then_some(mentioned));
        }
    }
    let sealed = |function| {
        let positions = variables(function).enumerate();
        positions
            .filter(|(_, it)| !read.contains(it) && !bound.contains(it))
            .map(|it| it.0)
            .collect()
    };
    Bundle {
        grants: Grants(found.into_iter().map(|function| (function, sealed(function))).collect()),
        private: variables(root).map(|variable| !read.contains(&variable)).collect(),
    }
}
