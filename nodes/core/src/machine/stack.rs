//! The stack of one computation, and how frames move between it and the heap.

use kripke_lang::{Op, Program, Reg, Site, WorldId};

use crate::failure::{ProgramError, Result, handler, is_leaving};
use crate::library::WorldState;
use crate::value::memory::Lease;
use crate::value::{Call, Escape, Frames, Ticket, Value};
use crate::{Fingerprinter, Limit, Runtime};

/// A caller that waits.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    pub site: Site,
    pub base: u32,
}

/// The registers and frames of one computation.
///
/// The newest frames are in arrays, where calls are cheap. Under them are frames that have been
/// cut, which come back one at a time as they are returned to. So cutting costs only what was
/// pushed since the last cut.
#[derive(Debug, Clone)]
pub(crate) struct Stack {
    pub(super) registers: Vec<Value>,
    pub(super) frames: Vec<Frame>,
    pub(super) below: Frames,
    /// The first register of the running frame.
    pub(super) base: usize,
    /// Its next instruction, or the one that stopped it.
    pub(super) next: usize,
    /// What waits for the last frame's result.
    pub anchor: Option<Ticket>,
    /// A continuation that returns to the anchor may be called after this computation has ended.
    pub pins_anchor: bool,
    /// Each open `runST`, with the number of frames that wait outside it.
    pub(super) regions: Vec<(u64, u64)>,
    lease: Lease,
}

impl Stack {
    /// Roughly what a node spends on a waiting computation, beyond its registers and frames.
    const OVERHEAD: usize = 320;

    /// How many registers are made ready at once, beyond those that are needed.
    const STEP: usize = 256;

    pub(crate) fn new() -> Self {
        Self {
            registers: Vec::new(),
            frames: Vec::new(),
            below: Frames::NONE,
            base: 0,
            next: 0,
            anchor: None,
            pins_anchor: false,
            regions: Vec::new(),
            lease: Lease::default(),
        }
    }

    /// Drops everything. A small stack keeps its arrays, to be used again.
    pub(crate) fn clear(&mut self, state: &mut WorldState) {
        self.replace(Frames::NONE, state);
        if self.registers.capacity() > 64 || self.frames.capacity() > 64 {
            *self = Self::new();
        }
        self.registers.iter_mut().for_each(|register| register.set(Value::Unit));
        (self.anchor, self.pins_anchor) = (None, false);
    }

    /// Abandons the frames for others, and closes the regions that this leaves. A value must be
    /// given to the new frames before the stack runs.
    pub(crate) fn replace(&mut self, frames: Frames, state: &mut WorldState) {
        self.leave_regions(frames.depth(), state);
        self.frames.clear();
        self.below = frames;
    }

    /// Makes the frames those of a continuation, if it can run on this stack at `world`.
    pub(crate) fn follow(
        &mut self,
        escape: Escape,
        world: WorldId,
        state: &mut WorldState,
    ) -> std::result::Result<(), Escape> {
        match escape {
            _ if escape.anchor() != self.anchor => return Err(escape),
            Escape::Whole(ref rest) if rest.world != world && rest.frames.depth() > 0 => {
                return Err(escape);
            }
            Escape::Whole(rest) => self.replace(rest.frames, state),
            Escape::Exit { depth, .. } => {
                self.leave_regions(depth, state);
                self.frames.truncate(depth.saturating_sub(self.below.depth()) as usize);
                self.below = self.below.outermost(depth);
            }
        }
        Ok(())
    }

    fn leave_regions(&mut self, depth: u64, state: &mut WorldState) {
        while let Some((region, _)) = self.regions.pop_if(|(_, outside)| *outside >= depth) {
            state.close_region(region);
        }
    }

    pub(crate) fn is_in_region(&self) -> bool {
        !self.regions.is_empty()
    }

    /// Makes sure that there are `length` registers, and room for one more frame.
    #[inline(always)]
    pub(super) fn reserve(&mut self, length: usize, runtime: &Runtime) -> Result<()> {
        if length <= self.registers.len() && self.frames.len() < self.frames.capacity() {
            return Ok(());
        }
        self.grow(length, runtime)
    }

    #[cold]
    fn grow(&mut self, length: usize, runtime: &Runtime) -> Result<()> {
        if u32::try_from(length + Self::STEP).is_err() {
            return Err(ProgramError::limit(Limit::Depth, self.depth(), "frames"));
        }
        let (used, capacity) = (self.registers.len(), self.registers.capacity());
        if length > capacity {
            let wanted = length.max(capacity + capacity / 2);
            runtime.afford(((wanted - capacity) * size_of::<Value>()) as u64)?;
            self.registers.reserve_exact(wanted - used);
        }
        if length > used {
            self.registers
                .resize((length + Self::STEP).min(self.registers.capacity()), Value::Unit);
        }
        self.frames.reserve(1);
        let registers = self.registers.capacity() * size_of::<Value>();
        self.lease.resize(Self::OVERHEAD + registers + self.frames.capacity() * size_of::<Frame>());
        Ok(())
    }

    /// Drops what finished calls have left above the running frame. A return does not clear its
    /// registers, and in a deep recursion they could keep every intermediate result alive.
    pub(super) fn drop_dead_registers(&mut self, runtime: &Runtime) {
        self.registers.truncate(self.base + runtime.largest_frame);
    }

    /// Starts a call that has crossed to its world, after the instruction that sent it there.
    pub(crate) fn enter(&mut self, call: Call, runtime: &Runtime) -> Result<()> {
        self.start(call, runtime).map(|()| self.next += 1)
    }

    /// Starts a call at its first instruction.
    pub(crate) fn start(&mut self, mut call: Call, runtime: &Runtime) -> Result<()> {
        let function = runtime.program.function(call.function);
        (self.base, self.next) = (0, function.entry as usize);
        self.reserve(function.registers as usize, runtime)?;
        for (register, input) in self.registers.iter_mut().zip(&mut call.inputs) {
            register.set(input.take());
        }
        Ok(())
    }

    /// Gives a result to the innermost waiting frame, or hands it back if there is none.
    pub(crate) fn give(&mut self, value: Value, runtime: &Runtime) -> Result<Option<Value>> {
        let program = &runtime.program;
        let site = if let Some(Frame { site, base }) = self.frames.pop() {
            self.base = base as usize;
            site
        } else {
            let cut = std::mem::replace(&mut self.below, Frames::NONE);
            let Some((site, values, below)) = cut.top() else { return Ok(Some(value)) };
            (self.base, self.next, self.below) = (0, site as usize, below);
            self.reserve(program.function(program.function_at(site)).registers as usize, runtime)?;
            for (&register, value) in live(program, site).iter().zip(values) {
                self.registers[register as usize].set(value.clone());
            }
            runtime.spend(20 + values.len() as u64);
            site
        };
        let at = program.code()[site as usize].result().expect("frames wait only on calls");
        self.registers[self.base + at as usize].set(value);
        self.next = site as usize + 1;
        Ok(None)
    }

    /// Gives its result to the built-in that had the stack wait. If that fails, the stack is left at it.
    pub(crate) fn finish_builtin(
        &mut self,
        result: Result<Value>,
        program: &Program,
    ) -> Result<()> {
        let value = result.inspect_err(|_| self.next -= 1)?;
        if let Op::Builtin { dst, .. } = program.code()[self.next - 1] {
            self.registers[self.base + dst as usize].set(value);
        }
        Ok(())
    }

    /// Moves the waiting frames to the heap, each with only the registers that it still needs.
    pub(crate) fn cut(&mut self, runtime: &Runtime) -> Frames {
        let mut cut = std::mem::replace(&mut self.below, Frames::NONE);
        for Frame { site, base } in self.frames.drain(..) {
            let live = live(&runtime.program, site);
            cut = cut.push(
                site,
                live.iter().map(|&register| self.registers[(base + register) as usize].take()),
            );
            runtime.spend(30 + live.len() as u64);
        }
        self.below = cut.clone();
        cut
    }

    /// How many frames wait.
    pub(crate) fn depth(&self) -> u64 {
        self.frames.len() as u64 + self.below.depth()
    }

    /// Where the frames wait, innermost first.
    pub(crate) fn waiting_sites(&self) -> impl Iterator<Item = Site> {
        self.frames.iter().rev().map(|frame| frame.site).chain(self.below.sites())
    }

    /// How many frames wait outside the innermost `attempt`, if there is one.
    pub(crate) fn handler(&self, runtime: &Runtime) -> Option<u64> {
        handler(&runtime.program, self.depth(), self.waiting_sites())
    }

    /// The innermost place in the program's own text that it is at, or waits at.
    pub(crate) fn line(&self, program: &Program) -> Option<Site> {
        let sites = [self.site()].into_iter().chain(self.waiting_sites());
        let own = sites.take(ProgramError::MOST_CALLS).filter(|&site| !program.is_library(site));
        own.min_by_key(|&site| is_leaving(program, site))
    }

    /// Leaves out the registers that will not be read again.
    pub(crate) fn fingerprint(&self, out: &mut Fingerprinter, program: &Program) {
        out.add(&(self.next, self.anchor, self.pins_anchor, &self.regions));
        let add_live = |out: &mut Fingerprinter, base: usize, live: &[Reg]| {
            out.values(live.iter().filter_map(|&it| self.registers.get(base + it as usize)));
        };
        add_live(out, self.base, &program.live_registers_before(self.site()));
        out.each(&self.frames, |out, &Frame { site, base }| {
            out.add(&site);
            add_live(out, base as usize, live(program, site));
        });
        self.below.fingerprint(out);
    }

    /// The instruction that it is at.
    pub(crate) fn site(&self) -> Site {
        self.next as Site
    }
}

fn live(program: &Program, site: Site) -> &[Reg] {
    program.live_registers(site).expect("frames wait only on calls")
}
