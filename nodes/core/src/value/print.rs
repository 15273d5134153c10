//! Values as text, in the notation of Links.

use std::fmt::{self, Write};

use kripke_lang::{Name, Program};

use super::{Head, Process, Value};
use crate::Life;

/// The whole of a value, or else the start of it if it needs more than `most` bytes. Shared
/// structure is printed each time that it is met, so a small value can have a vast text.
pub fn print(value: &Value, program: &Program, most: usize) -> Result<String, String> {
    let mut printer = Printer {
        program,
        text: Bounded { text: String::new(), most },
        work: vec![Job::Value(value)],
    };
    while let Some(job) = printer.work.pop() {
        if printer.step(job).is_err() {
            return Err(printer.text.text);
        }
    }
    Ok(printer.text.text)
}

/// Enough of a value to recognize it in a message.
pub fn glimpse(value: &Value, program: &Program) -> String {
    abridged(value, program, 48)
}

/// A value, cut short after `most` bytes.
pub(crate) fn abridged(value: &Value, program: &Program, most: usize) -> String {
    print(value, program, most).unwrap_or_else(|start| start + "…")
}

/// The shortest text that reads back as the same float. A whole number ends in a point.
pub struct FloatText(pub f64);

impl fmt::Display for FloatText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = format!("{:?}", self.0).to_lowercase();
        f.write_str(if text.ends_with(".0") { &text[..text.len() - 1] } else { &text })
    }
}

/// A string that refuses to grow past a size.
struct Bounded {
    text: String,
    most: usize,
}

impl Write for Bounded {
    fn write_str(&mut self, more: &str) -> fmt::Result {
        let room = self.most - self.text.len();
        if more.len() <= room {
            self.text.push_str(more);
            return Ok(());
        }
        self.text.extend(
            more.char_indices().take_while(|(at, c)| at + c.len_utf8() <= room).map(|(_, c)| c),
        );
        Err(fmt::Error)
    }
}

enum Job<'v> {
    Value(&'v Value),
    Text(&'v str),
    /// `x = `
    Field(Name),
    /// The rest of a list, with a separator before each element.
    Rest(&'v Value, &'static str),
    /// `</tag>`
    Close(&'v str),
}

struct Printer<'v> {
    program: &'v Program,
    text: Bounded,
    /// What is left to print, last first.
    work: Vec<Job<'v>>,
}

impl<'v> Printer<'v> {
    fn step(&mut self, job: Job<'v>) -> fmt::Result {
        match job {
            Job::Value(value) => self.value(value),
            Job::Text(text) => self.text.write_str(text),
            Job::Field(name) => write!(self.text, "{} = ", self.program.spelling(name)),
            Job::Close(tag) => write!(self.text, "</{tag}>"),
            Job::Rest(Value::Cons(cons), separator) => {
                self.work.extend([Job::Rest(&cons.0[1], separator), Job::Value(&cons.0[0])]);
                self.text.write_str(separator)
            }
            Job::Rest(..) => Ok(()),
        }
    }

    fn value(&mut self, value: &'v Value) -> fmt::Result {
        let text = &mut self.text;
        match value {
            Value::Unit => text.write_str("()"),
            Value::False => text.write_str("false"),
            Value::True => text.write_str("true"),
            Value::Nil => text.write_str("[]"),
            Value::Int(number) => write!(text, "{number}"),
            Value::Float(number) => write!(text, "{}", FloatText(number.get())),
            Value::Char(character) => self.quoted('\'', character.get().encode_utf8(&mut [0; 4])),
            Value::String(string) => self.quoted('"', string.as_str()),
            Value::World(world) => text.write_str(self.program.worlds().name(world.get())),
            Value::Tag(tag) => text.write_str(&self.program.spelling(tag.get())),
            Value::Function(_) => text.write_str("fun"),
            Value::Cons(cons)
                if matches!(
                    cons.0[0].head(),
                    Some(Head::Element | Head::XmlText | Head::XmlCode)
                ) =>
            {
                self.step(Job::Rest(value, ""))
            }
            Value::Cons(cons) => {
                self.work.extend([
                    Job::Text("]"),
                    Job::Rest(&cons.0[1], ", "),
                    Job::Value(&cons.0[0]),
                ]);
                text.write_str("[")
            }
            Value::Variant(variant) => {
                // A record brings its own brackets.
                let bare = matches!(variant.payload.head(), Some(Head::Record(_)));
                let [open, close] = if bare { ["", ""] } else { ["(", ")"] };
                self.work.extend([Job::Text(close), Job::Value(&variant.payload)]);
                write!(text, "{}{open}", self.program.spelling(variant.tag))
            }
            Value::Block(block) => match (&block.head, &block.parts[..]) {
                (Head::Record(shape), parts) => self.record(shape, parts),
                (Head::Element, [Value::String(tag), attributes, children, ..]) => {
                    self.element(tag.as_str(), attributes, children)
                }
                (Head::XmlText | Head::XmlCode, [Value::String(string)]) => {
                    self.xml_text(string.as_str(), None)
                }
                (&(Head::Address { world, .. } | Head::Parcel(world)), _) => {
                    write!(text, "address@{}", self.program.worlds().name(world))
                }
                (&Head::Process(Process { world, number }), _) => {
                    let (serial, world) = (Life::serial(number), self.program.worlds().name(world));
                    write!(text, "process{serial}@{world}")
                }
                (Head::Formlet(_), _) => text.write_str("formlet"),
                (Head::Var { .. }, _) => text.write_str("var"),
                _ => text.write_str("fun"),
            },
        }
    }

    fn record(&mut self, shape: &[Name], parts: &'v [Value]) -> fmt::Result {
        let is_tuple = shape.len() > 1
            && shape.last().and_then(|last| last.position()) == Some(shape.len() as u32);
        self.work.push(Job::Text(")"));
        for (position, (&name, part)) in shape.iter().zip(parts).enumerate().rev() {
            self.work.push(Job::Value(part));
            self.work.extend((!is_tuple).then_some(Job::Field(name)));
            self.work.push(Job::Text(if position == 0 { "(" } else { ", " }));
        }
        Ok(())
    }

    fn quoted(&mut self, quote: char, string: &str) -> fmt::Result {
        self.text.write_char(quote)?;
        for character in string.chars() {
            match character {
                '\n' => self.text.write_str("\\n"),
                '\t' => self.text.write_str("\\t"),
                '\r' => self.text.write_str("\\r"),
                _ if character == quote || character == '\\' => write!(self.text, "\\{character}"),
                _ if character.is_control() => write!(self.text, "\\{:03o}", u32::from(character)),
                _ => self.text.write_char(character),
            }?;
        }
        self.text.write_char(quote)
    }

    fn element(&mut self, tag: &'v str, attributes: &Value, children: &'v Value) -> fmt::Result {
        write!(self.text, "<{tag}")?;
        for attribute in attributes.items() {
            if let [Value::String(name), Value::String(value)] = attribute.parts() {
                write!(self.text, " {}=\"", name.as_str())?;
                self.xml_text(value.as_str(), Some('"'))?;
                self.text.write_char('"')?;
            }
        }
        if let Value::Nil = children {
            return self.text.write_str("/>");
        }
        self.work.extend([Job::Close(tag), Job::Rest(children, "")]);
        self.text.write_char('>')
    }

    fn xml_text(&mut self, string: &str, quote: Option<char>) -> fmt::Result {
        string.chars().try_for_each(|character| match character {
            '&' => self.text.write_str("&amp;"),
            '<' => self.text.write_str("&lt;"),
            '>' => self.text.write_str("&gt;"),
            _ if Some(character) == quote => self.text.write_str("&quot;"),
            _ => self.text.write_char(character),
        })
    }
}
