//! Turns a program's formlet into a form of the `formlets` crate, which yields an [`Answer`].

use formlets::{Form, Formlet, IntoFormlet};
use kripke_core::value::{Piece, Value};
use maud::PreEscaped;

use super::answer::{Answer, Checking, is_markup};
use super::field::{FieldOptions, FormSize, field};
use crate::error::{Error, Result};
use crate::markup::{Element, HtmlWriter, safe_attribute, write_end_tag};
use crate::values::{parts, piece_of, string_pairs};

/// The crate recurses on a formlet's structure.
const MOST_DEPTH: usize = 500;

/// About how much memory one piece of a formlet takes, apart from its text.
const PIECE_BYTES: usize = 500;

/// A program's formlet, ready to be drawn and collected.
pub(crate) struct CompiledForm {
    pub formlet: Value,
    pub form: Form<Answer>,
    /// Its checked parts, in the order that [`Checking`] numbers them.
    pub(super) checks: Vec<Value>,
    /// Whether an honest submission of it can be sent back to whoever filled it in.
    pub can_fail: bool,
    /// Whether its markup has events, which are numbered for the page that it was compiled in.
    pub(super) has_events: bool,
    /// About how much memory it takes.
    pub(super) bytes: usize,
}

/// Compiles the form at some position in the page that `writer` is writing.
pub(super) fn compile(
    formlet: Value,
    position: u32,
    writer: &mut HtmlWriter<'_>,
) -> Result<CompiledForm> {
    let (links, events_before) = (writer.links, writer.events.len());
    let size = FormSize::new(links.tokens.runtime);
    let mut compiler = Compiler { writer, size, checks: Vec::new(), can_fail: false, depth: 0 };
    let compiled = compiler.plain(&formlet)?;
    // A post brings back the formlet that its page was drawn from, so the two always match.
    let form = Form::post(&format!("form{position}"), compiled).allow_stale();
    Ok(CompiledForm {
        formlet,
        form: form.attr("action", links.form_action()),
        checks: compiler.checks,
        can_fail: compiler.can_fail,
        has_events: compiler.writer.events.len() > events_before,
        bytes: compiler.size.bytes,
    })
}

struct Compiler<'w, 'a> {
    writer: &'w mut HtmlWriter<'a>,
    size: FormSize<'a>,
    checks: Vec<Value>,
    can_fail: bool,
    depth: usize,
}

impl Compiler<'_, '_> {
    /// Compiles a formlet that has no label, help or attributes from further out.
    fn plain(&mut self, formlet: &Value) -> Result<Formlet<Answer>> {
        self.formlet(formlet, FieldOptions::default())
    }

    fn formlet(&mut self, formlet: &Value, options: FieldOptions) -> Result<Formlet<Answer>> {
        self.size.add(PIECE_BYTES)?;
        if self.depth == MOST_DEPTH {
            return Err(Error::program(format!(
                "this formlet is nested past the limit of {MOST_DEPTH} levels; `formlets` joins a list of them"
            )));
        }
        self.depth += 1;
        let compiled = self.piece(formlet, options);
        self.depth -= 1;
        compiled
    }

    fn piece(&mut self, formlet: &Value, mut options: FieldOptions) -> Result<Formlet<Answer>> {
        Ok(match piece_of(formlet)? {
            Piece::Field(kind) => {
                let [given] = parts(formlet)?;
                let field = field(kind, given, options, &mut self.size)?;
                self.can_fail |= field.can_fail;
                field.formlet
            }
            Piece::Pure => formlets::pure(Answer::Nothing),
            Piece::Markup => options.group(self.markup(parts(formlet)?)?),
            Piece::Within => options.group(self.within(parts(formlet)?)?),
            Piece::Both => options.group(self.both(parts(formlet)?)?),
            Piece::All => {
                let [list] = parts(formlet)?;
                let all = list.items().map(|item| self.plain(item)).collect::<Result<Vec<_>>>()?;
                options.group(all.map(Answer::Many))
            }
            Piece::Rows => self.rows(parts(formlet)?, options)?,
            Piece::Optional => {
                let [inner] = parts(formlet)?;
                let inner = self.formlet(inner, options)?;
                inner.optional().map(|answer| Answer::Many(answer.into_iter().collect()))
            }
            Piece::Map => {
                let [inner, _function] = parts(formlet)?;
                self.formlet(inner, options)?
            }
            Piece::Check => self.check(formlet, options)?,
            // A field has one label, so an outer one titles a group around it.
            Piece::Label if !options.label.is_empty() => options.group(self.plain(formlet)?),
            Piece::Label => {
                let [label, inner] = parts(formlet)?;
                options.label = self.size.copy(label.str()?)?;
                self.formlet(inner, options)?
            }
            Piece::Help => {
                let [help, inner] = parts(formlet)?;
                options.help.get_or_insert(self.size.copy(help.str()?)?);
                self.formlet(inner, options)?
            }
            Piece::Attributes => {
                let [pairs, inner] = parts(formlet)?;
                self.add_attributes(pairs, &mut options)?;
                self.formlet(inner, options)?
            }
        })
    }

    fn markup(&mut self, [xml]: &[Value; 1]) -> Result<Formlet<Answer>> {
        let mut html = String::new();
        self.writer.write(xml, &mut html, |_, _, _| {
            Err(Error::program("a form cannot be inside a formlet; bind it with `->` instead"))
        })?;
        self.size.add(html.len())?;
        Ok(PreEscaped(html).map(|()| Answer::Nothing))
    }

    fn within(&mut self, [xml, inner]: &[Value; 2]) -> Result<Formlet<Answer>> {
        let element = Element::resolve(xml.items().next().unwrap_or(xml), self.writer.links)?;
        let (mut start, mut end) = (String::new(), String::new());
        self.writer.write_start_tag(&element, &mut start)?;
        write_end_tag(element.tag, &mut end);
        self.size.add(start.len())?;
        Ok((PreEscaped(start), self.plain(inner)?, PreEscaped(end)).map(|((), answer, ())| answer))
    }

    fn both(&mut self, [left, right]: &[Value; 2]) -> Result<Formlet<Answer>> {
        let both = (self.plain(left)?, self.plain(right)?);
        Ok(if is_markup(left) {
            both.map(|(_, right)| right)
        } else if is_markup(right) {
            both.map(|(left, _)| left)
        } else {
            both.map(|(left, right)| Answer::Many(vec![left, right]))
        })
    }

    fn rows(
        &mut self,
        [title, row]: &[Value; 2],
        options: FieldOptions,
    ) -> Result<Formlet<Answer>> {
        let title = self.size.copy(title.str()?)?;
        let row = self.plain(row)?;
        let label = if options.label.is_empty() { title.clone() } else { options.label.clone() };
        // The buttons that add, move and remove a row all bring the form back.
        self.can_fail = true;
        let list = formlets::list(label, move || row.clone()).row_label(title);
        Ok(options.apply_to(list).map(Answer::Many))
    }

    fn check(&mut self, formlet: &Value, options: FieldOptions) -> Result<Formlet<Answer>> {
        let [inner, _functions] = parts(formlet)?;
        let inner = self.formlet(inner, options)?;
        let check = self.checks.len();
        self.checks.push(formlet.clone());
        self.can_fail = true;
        Ok(inner
            .map(move |answer| Checking { check, answer })
            .check_by_caller()
            .map(|checking| checking.answer))
    }

    fn add_attributes(&mut self, pairs: &Value, options: &mut FieldOptions) -> Result<()> {
        for pair in string_pairs(pairs) {
            let (name, text) = pair?;
            if !kripke_lang::is_xml_name(name) {
                return Err(Error::program(format!("{name:?} cannot name an attribute")));
            }
            let text = safe_attribute("input", name, text);
            options.attributes.push((self.size.copy(name)?, self.size.copy(&text)?));
        }
        Ok(())
    }
}
