//! What the nodes of one run on one thread share, so that an idle world costs almost nothing.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use kripke_lang::{Constant, Program, WorldId};

use crate::Settings;
use crate::failure::{Fault, Reach, Result};
use crate::library::Patterns;
use crate::value::{Shape, Value, memory};
use crate::wire::Codec;

/// A program made ready to run, with the settings and the budget of one run.
///
/// Nothing in here lets one world learn of another: it is constants, caches and scratch space.
#[derive(Debug)]
pub struct Runtime {
    pub(crate) program: Arc<Program>,
    pub(crate) settings: Settings,
    pub(crate) constants: Vec<Value>,
    pub(crate) shapes: Vec<Shape>,
    pub(crate) patterns: RefCell<Patterns>,
    pub(crate) codec: RefCell<Codec>,
    work: Cell<u64>,
}

impl Runtime {
    /// Prepares one run.
    pub fn new(program: Arc<Program>, settings: Settings) -> Rc<Self> {
        let constants = program.constants().iter().map(value_of).collect();
        let shapes = program.shapes().iter().map(|names| Shape::from(&names[..])).collect();
        let (patterns, codec, work) = Default::default();
        Rc::new(Self { program, settings, constants, shapes, patterns, codec, work })
    }

    /// The program.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Counts work, in units of about one instruction.
    pub(crate) fn spend(&self, work: u64) {
        self.work.set(self.work.get().saturating_add(work));
    }

    /// Fails if the run has used up its work, or has no room for `more` bytes.
    pub(crate) fn afford(&self, more: u64) -> Result<()> {
        let limits = &self.settings.limits;
        if memory::in_use().saturating_add(more) > limits.memory {
            return Err(Fault::limit("memory", limits.memory, "bytes").reaching(Reach::Run));
        }
        if self.work.get() > limits.work {
            return Err(Fault::limit("work", limits.work, "steps").reaching(Reach::Run));
        }
        Ok(())
    }
}

fn value_of(constant: &Constant) -> Value {
    match constant {
        Constant::Unit => Value::Unit,
        &Constant::Bool(value) => value.into(),
        &Constant::Float(bits) => f64::from_bits(bits).into(),
        &Constant::Char(value) => value.into(),
        Constant::String(text) => text.clone().into(),
        Constant::Nil => Value::Nil,
        &Constant::Tag(tag) => Value::variant(tag, Value::Unit),
        &Constant::World(world) => world.into(),
        Constant::Family(members) => {
            Value::list(members.clone().map(|member| WorldId(member).into()))
        }
        &Constant::Function(function) => Value::closure(function, &mut []),
    }
}
