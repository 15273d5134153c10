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

use kripke_lang::{Capture, FunctionId, Label, Op, PageAccess, Program, ProgramTypes, WorldId};
use serde::{Deserialize, Serialize};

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

pub(super) fn program_types(program: &Program) -> &ProgramTypes {
    program.declared().types.as_ref().expect("the program was compiled to be served")
}

pub(super) fn captures_of(program: &Program, function: FunctionId) -> &[Capture] {
    &program_types(program).function(function).captures
}

/// What a browser has been given.
#[derive(Debug, Clone, Default)]
pub(crate) struct Grants {
    /// Each function, with the positions of the captures that must be sealed.
    functions: BTreeMap<FunctionId, BTreeSet<usize>>,
    /// Those that the server has sent closures of, and those that it has asked the browser to call.
    /// Their types were chosen by the server's code, and the types of the rest by the browser's.
    values: BTreeSet<FunctionId>,
    callees: BTreeSet<FunctionId>,
}

/// A grant as it is sealed, in JSON, with labels for functions.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Payload {
    Version2 {
        functions: Vec<(u64, BTreeSet<usize>)>,
        values: Vec<u64>,
        callees: Vec<u64>,
    },
    /// It does not say how the browser got each function, so the server may have called any.
    Version1(Vec<(u64, BTreeSet<usize>)>),
}

impl Grants {
    /// If a function has been granted, the positions of its captures that must be sealed.
    pub(super) fn sealed(&self, function: FunctionId) -> Option<&BTreeSet<usize>> {
        self.functions.get(&function)
    }

    /// A capture may be sent in the clear if any grant says so.
    fn add(&mut self, function: FunctionId, sealed: &BTreeSet<usize>) {
        let known = self.functions.entry(function).or_insert_with(|| sealed.clone());
        known.retain(|it| sealed.contains(it));
    }

    /// Adds what a closure of `function` takes with it, as far as `known` does not allow that.
    pub(super) fn add_closure(&mut self, function: FunctionId, bundle: &Bundle, known: &Self) {
        for (&function, sealed) in &bundle.functions {
            if !known.sealed(function).is_some_and(|known| known.is_subset(sealed)) {
                self.add(function, sealed);
            }
        }
        if !known.values.contains(&function) {
            self.values.insert(function);
        }
    }

    /// Notes that the browser is asked to call a function, unless `known` says so already.
    pub(super) fn add_callee(&mut self, function: FunctionId, known: &Self) {
        if !known.callees.contains(&function) {
            self.callees.insert(function);
        }
    }

    pub(super) fn functions(&self) -> impl Iterator<Item = FunctionId> {
        self.functions.keys().copied()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.functions.is_empty() && self.values.is_empty() && self.callees.is_empty()
    }

    /// The same, for finding the types at which the page uses its functions.
    pub(super) fn access(&self, program: &Program) -> PageAccess {
        let (types, mut access) = (program_types(program), PageAccess::default());
        for function in self.functions().filter(|&it| side(program, it) != Side::Server) {
            access.add_code(function);
        }
        self.values.iter().for_each(|&function| access.add_value(types, function));
        self.callees.iter().for_each(|&function| access.add_callee(types, function));
        access
    }

    pub(super) fn encode(&self, program: &Program) -> Vec<u8> {
        let label = |&function: &FunctionId| program.function(function).label.0;
        let payload = Payload::Version2 {
            functions: self.functions.iter().map(|it| (label(it.0), it.1.clone())).collect(),
            values: self.values.iter().map(label).collect(),
            callees: self.callees.iter().map(label).collect(),
        };
        serde_json::to_vec(&payload).expect("it has only numbers")
    }

    /// Adds a grant that was sealed. Its functions that have since changed are left out.
    pub(super) fn decode(&mut self, bytes: &[u8], program: &Program) {
        let (functions, values, callees) = match serde_json::from_slice(bytes) {
            Ok(Payload::Version2 { functions, values, callees }) => (functions, values, callees),
            Ok(Payload::Version1(functions)) => {
                let callees = functions.iter().map(|it| it.0).collect();
                (functions, Vec::new(), callees)
            }
            Err(_) => return,
        };
        let function = |label| program.labelled(Label(label));
        for (label, sealed) in functions {
            function(label).into_iter().for_each(|it| self.add(it, &sealed));
        }
        self.values.extend(values.into_iter().filter_map(function));
        self.callees.extend(callees.into_iter().filter_map(function));
    }
}

/// What the browser is given with a closure of one function.
#[derive(Debug)]
pub(super) struct Bundle {
    /// The functions that its code can reach, each with the captures that must be sealed.
    functions: BTreeMap<FunctionId, BTreeSet<usize>>,
    /// For each of its own captures, whether the browser has no need to see it.
    pub private: Vec<bool>,
}

/// The bundles and the JavaScript that have been worked out so far.
#[derive(Debug, Default)]
pub(crate) struct BundleCache {
    bundles: RefCell<BTreeMap<FunctionId, Rc<Bundle>>>,
    scripts: RefCell<BTreeMap<FunctionId, String>>,
}

impl BundleCache {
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
    let variables = |function| captures_of(program, function).iter().map(|it| it.variable);
    let (mut found, mut work) = (BTreeSet::from([root]), vec![root]);
    // The variables that the browser's code reads, and those that it binds itself.
    let (mut read, mut bound) = (BTreeSet::new(), BTreeSet::new());
    while let Some(function) = work.pop() {
        if side(program, function) == Side::Server {
            continue;
        }
        let captures = captures_of(program, function);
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
        functions: found.into_iter().map(|function| (function, sealed(function))).collect(),
        private: variables(root).map(|variable| !read.contains(&variable)).collect(),
    }
}
