//! What the nodes of one run on one thread share, so that an idle world costs almost nothing.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use kripke_lang::{Constant, Program, Start, WorldId};

use crate::failure::{ProgramError, Reach, Result};
use crate::library::{Builtin, CORE, Patterns};
use crate::machine::{BRANCH_WORDS, Branches};
use crate::value::{Shape, Value, memory};
use crate::wire::{Codec, Message};
use crate::{Delivery, Limit, Recovery, Refusal, Settings, Topology};

/// A program made ready to run, with the settings and the budget of one run.
///
/// Nothing in here lets one world learn of another: it is constants, caches and scratch space.
#[derive(Debug)]
pub struct Runtime {
    pub(crate) program: Arc<Program>,
    pub(crate) settings: Settings,
    /// The built-ins that come after this crate's own.
    extension: &'static [Builtin],
    pub(crate) constants: Vec<Value>,
    pub(crate) shapes: Vec<Shape>,
    /// The most registers that any one frame has.
    pub(crate) largest_frame: usize,
    pub(crate) patterns: RefCell<Patterns>,
    pub(crate) codec: RefCell<Codec>,
    pub(crate) branches: Branches,
    work: Cell<u64>,
}

impl Runtime {
    /// Prepares one run of a program that was compiled against [`library`](crate::library()).
    pub fn new(program: Arc<Program>, settings: Settings) -> Rc<Self> {
        Self::extended(program, settings, &[])
    }

    /// The same, for a library that has the built-ins of an [`extension`](crate::extension) too.
    pub fn extended(
        program: Arc<Program>,
        settings: Settings,
        extension: &'static [Builtin],
    ) -> Rc<Self> {
        let constants = program.constants().iter().map(value_of).collect();
        let shapes = program.shapes().iter().map(|names| Shape::from(&names[..])).collect();
        let largest_frame = program
            .functions()
            .iter()
            .map(|function| function.registers as usize)
            .max()
            .unwrap_or(0);
        Rc::new(Self {
            program,
            settings,
            extension,
            constants,
            shapes,
            largest_frame,
            patterns: RefCell::default(),
            codec: RefCell::default(),
            branches: Branches::default(),
            work: Cell::new(0),
        })
    }

    /// The program.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Which worlds can talk to each other. With processes any can, whatever the strategy.
    pub fn topology(&self) -> Topology {
        if self.program.declared().has_processes {
            Topology::Mesh
        } else {
            self.settings.strategy.topology()
        }
    }

    /// The built-in at a position in the library.
    #[inline]
    pub(crate) fn builtin(&self, index: u32) -> &'static Builtin {
        let index = index as usize;
        CORE.get(index)
            .or_else(|| self.extension.get(index - CORE.len()))
            .expect("the runtime has the extension that its program was compiled against")
    }

    pub(crate) fn start_of(&self, world: WorldId) -> Option<&Start> {
        self.program.declared().starts.iter().find(|start| start.worlds.contains(&world.0))
    }

    pub(crate) fn keeps_receipts(&self) -> bool {
        self.settings.recovery == Recovery::On && self.settings.delivery == Delivery::ExactlyOnce
    }

    /// The bytes of a message from one world to another.
    pub(crate) fn encode(&self, message: &Message, route: [WorldId; 2]) -> Result<Rc<[u8]>> {
        self.codec.borrow_mut().encode(message, &self.program, route, self.settings.limits.message)
    }

    /// A message that has arrived at `world`.
    #[inline]
    pub(crate) fn decode(
        &self,
        bytes: &[u8],
        world: WorldId,
    ) -> std::result::Result<Message, Refusal> {
        self.codec.borrow_mut().decode(bytes, &self.program, world)
    }

    /// The bytes of a value that is to be kept outside the world `from`.
    pub fn encode_value(&self, value: &Value, from: WorldId) -> Result<Vec<u8>> {
        let bytes = self.codec.borrow_mut().encode_value(value, &self.program, from)?;
        self.spend(4 * bytes.len() as u64);
        Ok(bytes.to_vec())
    }

    /// Reads what [`encode_value`](Self::encode_value) wrote.
    pub fn decode_value(&self, bytes: &[u8]) -> std::result::Result<Value, Refusal> {
        self.codec.borrow_mut().decode_value(bytes, &self.program)
    }

    /// Encodes all of a value but the first formlet in it, which is given back.
    pub fn encode_around_formlet(
        &self,
        value: &Value,
        from: WorldId,
    ) -> Result<(Rc<[u8]>, Option<Value>)> {
        self.codec.borrow_mut().encode_around_formlet(value, &self.program, from)
    }

    /// Decodes such a value, and puts `formlet` where one was left out.
    pub fn decode_around_formlet(
        &self,
        bytes: &[u8],
        formlet: Value,
    ) -> std::result::Result<Value, Refusal> {
        self.codec.borrow_mut().decode_around_formlet(bytes, formlet, &self.program)
    }

    /// Counts work, in units of about one instruction.
    pub fn spend(&self, work: u64) {
        self.work.set(self.work.get().saturating_add(work));
    }

    /// The work that the run has done so far, in the unit of its `work` limit.
    pub fn work_done(&self) -> u64 {
        self.work.get()
    }

    /// Sets that work, for a run whose nodes are in several processes and share one limit.
    pub fn set_work_done(&self, work: u64) {
        self.work.set(work);
    }

    /// From now on, notes which branches the program takes.
    pub fn track_branches(&self) {
        self.branches.is_tracked.set(true);
    }

    /// The set of branches that have been taken since this was last called, as bits.
    pub fn take_branches(&self) -> [u64; BRANCH_WORDS] {
        self.branches.take()
    }

    /// Starts the budget of work afresh.
    pub fn renew_work(&self) {
        self.work.set(0);
    }

    /// Fails if the run has used up its work, or has no room for `more` bytes.
    pub fn afford(&self, more: u64) -> Result<()> {
        let limits = &self.settings.limits;
        if memory::in_use().saturating_add(more) > limits.memory {
            return Err(
                ProgramError::limit(Limit::Memory, limits.memory, "bytes").reaching(Reach::Run)
            );
        }
        if self.work.get() > limits.work {
            return Err(ProgramError::limit(Limit::Work, limits.work, "steps").reaching(Reach::Run));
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
        Constant::String(text) => text.as_str().into(),
        Constant::Nil => Value::Nil,
        &Constant::Tag(tag) => Value::variant(tag, Value::Unit),
        &Constant::World(world) => world.into(),
        Constant::Family(members) => {
            Value::list(members.clone().map(|member| WorldId(member).into()))
        }
        &Constant::Function(function) => Value::closure(function, &mut []),
    }
}
