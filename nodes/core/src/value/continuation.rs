//! The rest of a computation, as data.

use kripke_lang::{Site, WorldId};
use serde::{Deserialize, Serialize};

use super::{Head, Parts, Value};
use crate::Fingerprinter;

/// Names the frames that wait at a world for one crossing to end.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ticket {
    /// The world that the frames wait at.
    pub world: WorldId,
    /// Its number among the tickets of that world.
    pub number: u64,
}

/// A thread of control, named by its mailbox. It keeps this name as it crosses from world to world.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Process {
    /// The world that has its mailbox.
    pub world: WorldId,
    /// Its number among the processes of that world.
    pub number: u64,
}

impl Process {
    /// The one that runs the top level.
    pub const MAIN: Self = Self { world: WorldId::HOME, number: 0 };

    /// The number by which mail reaches the function that a world runs, in whichever life.
    pub const RESIDENT: u64 = 1;

    /// The same with the number that it prints with, which does not say which life it is of.
    pub fn as_printed(self) -> Self {
        Self { number: crate::Life::serial(self.number), ..self }
    }
}

impl From<Process> for Value {
    fn from(process: Process) -> Self {
        Value::block(Head::Process(process), Parts::new())
    }
}

/// Frames cut from a stack: a list of [`Head::Frame`]s, innermost first. Cutting again shares it.
#[derive(Debug, Clone)]
pub struct Frames(Value);

impl Frames {
    /// No frames.
    pub const NONE: Self = Self(Value::Nil);

    pub(crate) fn from_value(value: Value) -> Option<Self> {
        matches!((&value, value.head()), (Value::Nil, _) | (_, Some(Head::Frame { .. })))
            .then_some(Self(value))
    }

    pub(crate) fn into_value(self) -> Value {
        self.0
    }

    /// These frames under one more, which waits at `site`.
    pub(crate) fn push(self, site: Site, live: impl Iterator<Item = Value>) -> Self {
        let depth = self.depth() + 1;
        Self(Value::block(
            Head::Frame { site, depth },
            std::iter::once(self.0).chain(live).collect(),
        ))
    }

    /// The innermost frame's site and live registers, and the frames below it.
    pub(crate) fn top(&self) -> Option<(Site, &[Value], Self)> {
        match (self.0.head()?, self.0.parts()) {
            (&Head::Frame { site, .. }, [below, live @ ..]) => {
                Some((site, live, Self(below.clone())))
            }
            _ => None,
        }
    }

    /// How many there are.
    #[inline]
    pub fn depth(&self) -> u64 {
        if let Some(&Head::Frame { depth, .. }) = self.0.head() { depth } else { 0 }
    }

    /// The outermost `depth` of these frames.
    pub(crate) fn outermost(&self, depth: u64) -> Self {
        let mut frames = self.clone();
        while frames.depth() > depth
            && let Some((_, _, below)) = frames.top()
        {
            frames = below;
        }
        frames
    }

    pub(crate) fn fingerprint(&self, out: &mut Fingerprinter) {
        out.value(&self.0);
    }

    /// Where each frame waits, innermost first.
    pub fn sites(&self) -> impl Iterator<Item = Site> {
        let frames = std::iter::successors(Some(&self.0), |frame| frame.parts().first());
        frames.map_while(|frame| {
            if let Head::Frame { site, .. } = frame.head()? { Some(*site) } else { None }
        })
    }
}

/// Frames that run at one world, and what waits for their result.
#[derive(Debug, Clone)]
pub struct Continuation {
    /// The world that the frames run at.
    pub world: WorldId,
    /// The frames.
    pub frames: Frames,
    /// The frames below these, at the world that made the crossing. The top level has none.
    pub anchor: Option<Ticket>,
}

impl Continuation {
    pub(crate) fn fingerprint(&self, out: &mut Fingerprinter) {
        out.add(&(self.world, self.anchor));
        self.frames.fingerprint(out);
    }

    /// The continuation that a value is, if it is one.
    pub fn from_value(value: &Value) -> Option<Self> {
        let &Head::Continuation { world, anchor } = value.head()? else { return None };
        Some(Self { world, frames: Frames(value.parts().first()?.clone()), anchor })
    }
}

impl From<Continuation> for Value {
    fn from(Continuation { world, frames, anchor }: Continuation) -> Self {
        Value::block(Head::Continuation { world, anchor }, [frames.0].into_iter().collect())
    }
}

/// What an `escape` binds.
#[derive(Debug, Clone)]
pub enum Escape {
    /// A continuation that is only called while its frames still wait. It names them by their
    /// depth above an anchor, so they are not cut, and do not travel with it.
    Exit {
        /// The ticket that the frames return to.
        anchor: Option<Ticket>,
        /// How many of the outermost frames it returns to.
        depth: u64,
    },
    /// One that may be called at any time, and so holds its frames.
    Whole(Continuation),
}

impl Escape {
    /// The escape that a value is, if it is one.
    pub fn from_value(value: &Value) -> Option<Self> {
        match *value.head()? {
            Head::Exit { anchor, depth } => Some(Self::Exit { anchor, depth }),
            _ => Continuation::from_value(value).map(Self::Whole),
        }
    }

    /// The ticket that its frames return to.
    pub fn anchor(&self) -> Option<Ticket> {
        match self {
            Self::Exit { anchor, .. } | Self::Whole(Continuation { anchor, .. }) => *anchor,
        }
    }

    /// Where it goes, given the frames that now return to its anchor.
    pub fn within(self, waiting: Continuation) -> Continuation {
        match self {
            Self::Exit { depth, .. } => {
                Continuation { frames: waiting.frames.outermost(depth), ..waiting }
            }
            Self::Whole(continuation) => continuation,
        }
    }
}

impl From<Escape> for Value {
    fn from(escape: Escape) -> Self {
        match escape {
            Escape::Exit { anchor, depth } => {
                Value::block(Head::Exit { anchor, depth }, Parts::new())
            }
            Escape::Whole(continuation) => continuation.into(),
        }
    }
}
