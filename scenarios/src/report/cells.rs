//! Shows cells, and how their values differ between worlds and from one write to the next.

use std::collections::{BTreeMap, BTreeSet};

use kripke_core::PrintedCell;
use kripke_lang::{WorldId, counted};

use super::text::{clipped, plain, time};
use super::{Recording, Report};

/// How many different values of one cell are shown.
const MOST_VALUES: usize = 12;

/// The most characters of a value that is shown whole, in the table and in a write.
const LONGEST_VALUE: usize = 2000;
const LONGEST_WRITE: usize = 120;

/// What stands around the parts of a value that differ.
const MARKS: [char; 2] = ['«', '»'];

/// A printed list, tuple, record or variant, cut at its outermost commas.
struct Compound<'a> {
    open: &'a str,
    items: Vec<&'a str>,
    /// It is empty if the text was cut short.
    close: &'a str,
}

impl<'a> Compound<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let start = text.find(|it: char| !it.is_alphanumeric() && it != '_' && it != '.')?;
        let (open, rest) =
            text.split_at_checked(start + 1).filter(|it| it.0.ends_with(['(', '[']))?;
        let (mut items, mut from, mut end) = (Vec::new(), 0, rest.len());
        let (mut depth, mut quote, mut is_escaped) = (0usize, None, false);
        for (position, character) in rest.char_indices() {
            match (quote, character) {
                _ if is_escaped => is_escaped = false,
                (Some(_), '\\') => is_escaped = true,
                (Some(open), _) => quote = quote.filter(|_| character != open),
                (None, '"' | '\'') => quote = Some(character),
                (None, '(' | '[') => depth += 1,
                (None, ')' | ']') if depth > 0 => depth -= 1,
                (None, ')' | ']') => {
                    end = position;
                    break;
                }
                (None, ',') if depth == 0 => {
                    items.push(rest[from..position].trim_start());
                    from = position + 1;
                }
                (None, _) => {}
            }
        }
        items.extend(Some(rest[from..end].trim_start()).filter(|last| !last.is_empty()));
        Some(Self { open, items, close: &rest[end..] })
    }

    fn is_list(&self) -> bool {
        self.open == "["
    }

    /// If it is a list with all of another's items in their order: the positions of its other items.
    fn beyond(&self, part: &Compound<'_>) -> Option<Vec<usize>> {
        let mut wanted = part.items.iter().peekable();
        let others = (0..self.items.len())
            .filter(|&at| wanted.next_if(|it| **it == self.items[at]).is_none());
        let others = others.collect();
        (self.is_list() && wanted.peek().is_none()).then_some(others)
    }

    /// The positions at which it has one item and `other` another, unless either list has the other.
    fn conflicts(&self, other: &Compound<'_>) -> Vec<usize> {
        if self.beyond(other).is_some() || other.beyond(self).is_some() {
            return Vec::new();
        }
        let pairs = self.items.iter().zip(&other.items).enumerate();
        pairs.filter(|(_, (own, other))| own != other).map(|(position, _)| position).collect()
    }
}

/// The new value of a cell. A list that loses items says which, and a long one shows only its change.
pub(super) fn change(old: Option<&str>, new: &str) -> String {
    let lists = old.and_then(Compound::of).zip(Compound::of(new));
    let Some((old, list)) = lists.filter(|(old, new)| old.is_list() && new.is_list()) else {
        return clipped(new, 2 * LONGEST_WRITE);
    };
    let start = old.items.iter().zip(&list.items).take_while(|(old, new)| old == new).count();
    let [old_rest, rest] = [&old.items[start..], &list.items[start..]];
    let ends = old_rest.iter().rev().zip(rest.iter().rev());
    let end = ends.take_while(|(old, new)| old == new).count();
    let [lost, added] = [old_rest, rest].map(|rest| &rest[..rest.len() - end]);
    let mut text = new.to_owned();
    if new.chars().count() > LONGEST_WRITE {
        let same = |count: usize| (count > 0).then(|| format!("… {count} as before …"));
        let added = Some(clipped(&added.join(", "), 2 * LONGEST_WRITE)).filter(|it| !it.is_empty());
        let parts: Vec<_> = [same(start), added, same(end)].into_iter().flatten().collect();
        text = format!("[{}{}", parts.join(", "), list.close);
    }
    let lost: Vec<_> = lost.iter().copied().filter(|item| !added.contains(item)).collect();
    if !lost.is_empty() && !list.close.is_empty() {
        text += &format!(", which loses {}", clipped(&lost.join(", "), LONGEST_WRITE));
    }
    text
}

/// Each of some different values, with marks around the items that conflict with another's. If none
/// do, the items that another lacks are marked.
fn marked(values: &[&str]) -> Vec<String> {
    let compounds: Vec<_> = values.iter().map(|value| Compound::of(value)).collect();
    let pairs = |compare: fn(&Compound<'_>, &Compound<'_>) -> Vec<usize>| -> Vec<BTreeSet<usize>> {
        let with_all = |own: &Compound<'_>| {
            let others = compounds.iter().flatten().filter(|other| other.open == own.open);
            others.flat_map(|other| compare(own, other)).collect()
        };
        compounds.iter().map(|own| own.as_ref().map(with_all).unwrap_or_default()).collect()
    };
    let mut positions = pairs(|own, other| own.conflicts(other));
    if positions.iter().all(BTreeSet::is_empty) {
        positions = pairs(|own, other| own.beyond(other).unwrap_or_default());
    }
    let mark = |which: usize| {
        let value = values[which];
        let Some(own) = &compounds[which] else { return clipped(value, LONGEST_VALUE) };
        let items = own.items.iter().enumerate();
        let items: Vec<_> =
            items.map(|(at, item)| (positions[which].contains(&at), *item)).collect();
        let is_long = value.chars().count() > LONGEST_VALUE && items.iter().any(|it| it.0);
        let runs = items.chunk_by(|first, second| first.0 == second.0).map(|run| {
            let text = run.iter().map(|it| it.1).collect::<Vec<_>>().join(", ");
            match run[0].0 {
                true => format!("{}{text}{}", MARKS[0], MARKS[1]),
                false if is_long => format!("… {} …", counted(run.len() as u64, "item")),
                false => text,
            }
        });
        let text = format!("{}{}{}", own.open, runs.collect::<Vec<_>>().join(", "), own.close);
        clipped(&text, LONGEST_VALUE + 100)
    };
    (0..values.len()).map(mark).collect()
}

fn by_name(worlds: &[Vec<PrintedCell>]) -> BTreeMap<(&str, WorldId), &str> {
    let worlds = (0..).map(WorldId).zip(worlds);
    let cells = worlds.flat_map(|(world, cells)| cells.iter().map(move |cell| (world, cell)));
    cells.map(|(world, cell)| ((&*cell.name, world), &*cell.value)).collect()
}

impl Report {
    /// The cells that a condition did not hold of, if that ended the run.
    pub fn broken_cells_table(&self) -> Option<String> {
        self.table_of(by_name(self.broken_cells.as_ref()?), "the end")
    }

    /// The same, or else the cells as they were when the run went wrong, if the report has any.
    pub(super) fn cells_table(&self) -> Option<String> {
        if let Some(Recording { steps, .. }) = &self.recording
            && let Some(last) = steps.refutation()
        {
            return self.table_of(steps.cells_after(last), &time(steps.list[last].moment.at));
        }
        self.table_of(by_name(self.broken_cells.as_ref().or(self.cells.as_ref())?), "the end")
    }

    fn table_of(&self, values: BTreeMap<(&str, WorldId), &str>, when: &str) -> Option<String> {
        let mut cells: BTreeMap<&str, Vec<(WorldId, &str)>> = BTreeMap::new();
        for ((name, world), value) in values {
            cells.entry(name).or_default().push((world, value));
        }
        let mut rows = Vec::new();
        for (name, copies) in cells {
            let names = std::iter::once(name).chain(std::iter::repeat(""));
            rows.extend(names.zip(self.rows_of(&copies)));
        }
        let names = rows.iter().map(|(name, _)| name.chars().count()).max()?;
        let holders = rows.iter().map(|(_, (worlds, _))| worlds.chars().count()).max()?;
        let has = |is_it: fn(&str) -> bool| rows.iter().any(|(_, (_, value))| is_it(value));
        let mut text = format!("the cells at {when}");
        if has(|value| value.contains(MARKS[0])) {
            text += &format!(", with {}{} around what differs between worlds", MARKS[0], MARKS[1]);
        }
        text.push(':');
        for (name, (worlds, value)) in &rows {
            text += &format!("\n  {name:names$}  {worlds:holders$}  {}", plain(value));
        }
        if has(|value| value.contains('…')) {
            text += "\n  … stands for what is left out; `run --json` has every cell whole";
        }
        Some(text)
    }

    /// The worlds that hold each value of one cell, and that value.
    fn rows_of(&self, copies: &[(WorldId, &str)]) -> Vec<(String, String)> {
        let mut holders: BTreeMap<&str, Vec<WorldId>> = BTreeMap::new();
        copies.iter().for_each(|&(world, value)| holders.entry(value).or_default().push(world));
        let mut groups: Vec<_> = holders.into_iter().collect();
        groups.sort_by_key(|(_, worlds)| worlds[0]);
        let rest = groups.split_off(groups.len().min(MOST_VALUES));
        let values = marked(&groups.iter().map(|&(value, _)| value).collect::<Vec<_>>());
        let mut rows: Vec<_> = groups.iter().map(|(_, it)| self.names(it)).zip(values).collect();
        if !rest.is_empty() {
            let worlds: Vec<_> = rest.iter().flat_map(|(_, worlds)| worlds).copied().collect();
            rows.push((self.names(&worlds), "…".into()));
        }
        // A member of a family is expected to have what its fellows have.
        let family = |world| self.world(world).trim_end_matches(|it: char| it.is_ascii_digit());
        let families: BTreeSet<_> = copies.iter().map(|&(world, _)| family(world)).collect();
        let lacks = |world: &WorldId| copies.binary_search_by_key(world, |it| it.0).is_err();
        let worlds = (0..self.parked_frames.len() as u32).map(WorldId);
        let lacking: Vec<_> =
            worlds.filter(|&it| families.contains(family(it))).filter(lacks).collect();
        if !lacking.is_empty() {
            rows.push((self.names(&lacking), "(as declared)".into()));
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_that_conflict_are_marked_and_those_that_another_lacks_are_not() {
        assert_eq!(
            marked(&["[(1, A), (2, B), (3, D)]", "[(1, A), (2, C)]", "[]"]),
            ["[(1, A), «(2, B)», (3, D)]", "[(1, A), «(2, C)»]", "[]"]
        );
        assert_eq!(marked(&["[1, 2, 3]", "[1]"]), ["[1, «2, 3»]", "[1]"]);
        assert_eq!(marked(&["[1, 2, 3]", "[2, 3]"]), ["[«1», 2, 3]", "[2, 3]"]);
        assert_eq!(marked(&["(a = 1, b = 2)", "(a = 1, b = 3)"])[1], "(a = 1, «b = 3»)");
    }

    #[test]
    fn brackets_and_commas_in_text_are_text() {
        let values = [r#"["a, ]\"", ',', "é"]"#, r#"["a, ]\"", ',', "è"]"#];
        assert_eq!(marked(&values)[0], r#"["a, ]\"", ',', «"é"»]"#);
        assert_eq!(marked(&[r#""(a""#, "é", "-1"]), [r#""(a""#, "é", "-1"]);
    }

    #[test]
    fn a_long_value_keeps_its_difference() {
        let [one, other] = [7, 8].map(|last| format!("[{}{last}]", "0, ".repeat(5000)));
        assert_eq!(marked(&[&one, &other]), ["[… 5000 items …, «7»]", "[… 5000 items …, «8»]"]);
        assert_eq!(change(Some(&one), &other), "[… 5000 as before …, 8], which loses 7");
    }

    #[test]
    fn a_list_that_only_grows_loses_nothing() {
        assert_eq!(change(Some("[1, 3]"), "[0, 1, 2, 3]"), "[0, 1, 2, 3]");
        assert_eq!(change(Some("[1, 3]"), "[]"), "[], which loses 1, 3");
    }
}
