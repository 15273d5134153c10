//! The built-ins for pages. Those that run in the browser are written in `nodes/http/runtime`.

use kripke_core::builtins;
use kripke_core::extension::{Builtin, Context, ProgramError, Result, refuse_scripts, spawn};
use kripke_core::value::{FieldKind, Head, Piece, Value};

use super::state::{Exit, RequestState};
use super::{request, routes};
use crate::values::{ACTION, LINK, attach, form_element};

pub(super) const FOR_PAGES: &[Builtin] = builtins! {
    Anywhere {
        "_page": "(Xml) ~> Page" = |_, a| Ok(a[0].clone());
        "_contents": "(Page) ~> Xml" = |_, a| Ok(a[0].clone());
        "_bound": "(Formlet(a)) ~> Formlet(a)" = |_, a| Ok(a[0].clone());
        "_listen": "(Xml, String, (Event) ~> a) ~> Xml" = |_, a| attach(&a[0], &format!("on{}", a[1].str()?), &a[2]);
        "_isServing": "() ~> Bool" = |cx, _| Ok(cx.request::<RequestState>().is_some().into());
        "_spawnLater": "(() {hear : m}~> a) ~> Process(m)" = request::spawn_later;
    }
    Server {
        "_link": "(Xml, () ~> Page) ~> Xml" = |_, a| attach(&a[0], LINK, &a[1]);
        "_action": "(Xml, ([(String, String)]) ~> Page) ~> Xml" = |_, a| attach(&a[0], ACTION, &a[1]);
        "_form": "(Formlet(a), Handler(a)) ~> Xml" = |_, a| Ok(form_element(a[0].clone(), a[1].clone()));
        "_respond": "(Page) ~> a" = |cx, a| request::exit(cx, Exit::Page(a[0].clone()));
        "_detour": "(() ~> Page) ~> a" = |cx, a| request::exit(cx, Exit::RedirectTo(a[0].clone()));
        "redirect": "(String) ~> ()" = request::redirect;
        "getCookie": "(String) ~> String" = request::get_cookie;
        "setCookie": "(String, String) ~> ()" = request::set_cookie;
        "addRoute": "(String, (String) ~> Page) ~> ()" = routes::add_page;
        "addStaticRoute": "(String, String, [(String, String)]) ~> ()" = routes::add_files;
        "servePages": "() ~> ()", effect(Serves) = |cx, _| request::exit(cx, Exit::Serving);

        "xml": "(Xml) ~> Formlet(())" = |_, a| piece(Piece::Markup, a);
        "pure": "(a) ~> Formlet(a)" = |_, a| piece(Piece::Pure, a);
        "_both": "(Formlet(a), Formlet(b)) ~> Formlet((a, b))" = |_, a| piece(Piece::Both, a);
        "_within": "(Xml, Formlet(a)) ~> Formlet(a)" = |_, a| piece(Piece::Within, a);
        "_yields": "(Formlet(a), (a) ~> b) ~> Formlet(b)" = |_, a| piece(Piece::Map, a);
        "formlets": "([Formlet(a)]) ~> Formlet([a])" = |_, a| piece(Piece::All, a);
        "satisfies": "(Formlet(a), ((a) ~> Bool, (a) ~> String)) ~> Formlet(a)" = |_, a| piece(Piece::Check, a);
        "optional": "(Formlet(a)) ~> Formlet(Maybe(a))" = |_, a| piece(Piece::Optional, a);
        "inputList": "(String, Formlet(a)) ~> Formlet([a])" = |_, a| piece(Piece::Rows, a);
        "labelled": "(String, Formlet(a)) ~> Formlet(a)" = |_, a| piece(Piece::Label, a);
        "withHelp": "(String, Formlet(a)) ~> Formlet(a)" = |_, a| piece(Piece::Help, a);
        "withAttributes": "([(String, String)], Formlet(a)) ~> Formlet(a)" = |cx, a| refuse_scripts(cx, &a[0]).and_then(|()| piece(Piece::Attributes, a));

        "input": "Formlet(String)" = |_, _| field(FieldKind::Text, &Value::Unit);
        "inputPassword": "Formlet(String)" = |_, _| field(FieldKind::Password, &Value::Unit);
        "inputEmail": "Formlet(String)" = |_, _| field(FieldKind::Email, &Value::Unit);
        "inputInt": "Formlet(Int)" = |_, _| field(FieldKind::Int, &Value::Unit);
        "inputFloat": "Formlet(Float)" = |_, _| field(FieldKind::Float, &Value::Unit);
        "inputDate": "Formlet((year : Int, month : Int, day : Int))" = |_, _| field(FieldKind::Date, &Value::Unit);
        "checkbox": "Formlet(Bool)" = |_, _| field(FieldKind::Checkbox, &Value::Unit);
        "inputValue": "(String) ~> Formlet(String)" = |_, a| field(FieldKind::Text, &a[0]);
        "textarea": "(String) ~> Formlet(String)" = |_, a| field(FieldKind::Textarea, &a[0]);
        "inputIntValue": "(Int) ~> Formlet(Int)" = |_, a| field(FieldKind::Int, &a[0]);
        "inputFloatValue": "(Float) ~> Formlet(Float)" = |_, a| field(FieldKind::Float, &a[0]);
        "inputDateValue": "((year : Int, month : Int, day : Int)) ~> Formlet((year : Int, month : Int, day : Int))" = |_, a| field(FieldKind::Date, &a[0]);
        "checkboxDefault": "(Bool) ~> Formlet(Bool)" = |_, a| field(FieldKind::Checkbox, &a[0]);
        "choice": "([(a, String)]) ~> Formlet(a)" = |_, a| field(FieldKind::Select, &a[0]);
        "radioChoice": "([(a, String)]) ~> Formlet(a)" = |_, a| field(FieldKind::Radios, &a[0]);
        "multiChoice": "([(a, String)]) ~> Formlet([a])" = |_, a| field(FieldKind::Checkboxes, &a[0]);
        "submitButton": "(String) ~> Formlet(Bool)" = |_, a| field(FieldKind::Button, &a[0]);
    }
    Browser {
        "_spawnInBrowser": "(() {hear : m}~> a) ~> Process(m)" = spawn;

        "_fields": "(Event) ~> [(String, String)]" = in_browser;
        "getTarget": "(Event) ~> DomNode" = in_browser;
        "getTargetValue": "(Event) ~> String" = in_browser;
        "getFromElement": "(Event) ~> DomNode" = in_browser;
        "getToElement": "(Event) ~> DomNode" = in_browser;
        "getPageX": "(Event) ~> Int" = in_browser;
        "getPageY": "(Event) ~> Int" = in_browser;
        "getCharCode": "(Event) ~> Int" = in_browser;

        "getDocumentNode": "() ~> DomNode" = in_browser;
        "getNodeById": "(String) ~> DomNode" = in_browser;
        "getElementsByClass": "(DomNode, String) ~> [DomNode]" = in_browser;
        "getNodeAt": "(Int, Int) ~> DomNode" = in_browser;
        "parentNode": "(DomNode) ~> DomNode" = in_browser;
        "firstChild": "(DomNode) ~> DomNode" = in_browser;
        "nextSibling": "(DomNode) ~> DomNode" = in_browser;
        "isNull": "(DomNode) ~> Bool" = in_browser;
        "isElementNode": "(DomNode) ~> Bool" = in_browser;
        "getValue": "(DomNode) ~> Xml" = in_browser;
        "getInputValue": "(String) ~> String" = in_browser;

        "removeNode": "(DomNode) ~> ()" = in_browser;
        "insertBefore": "(Xml, DomNode) ~> ()" = in_browser;
        "appendChildren": "(Xml, DomNode) ~> ()" = in_browser;
        "replaceChildren": "(Xml, DomNode) ~> ()" = in_browser;
        "replaceNode": "(Xml, DomNode) ~> ()" = in_browser;
        "swapNodes": "(DomNode, DomNode) ~> ()" = in_browser;
        "replaceDocument": "(Xml) ~> ()" = in_browser;
        "showElement": "(DomNode, String) ~> ()" = in_browser;
        "hideElement": "(DomNode) ~> ()" = in_browser;

        "domGetTagNameFromRef": "(DomNode) ~> String" = in_browser;
        "domGetNodeValueFromRef": "(DomNode) ~> String" = in_browser;
        "domHasAttribute": "(DomNode, String) ~> Bool" = in_browser;
        "domGetAttributeFromRef": "(DomNode, String) ~> String" = in_browser;
        "domSetAttributeFromRef": "(DomNode, String, String) ~> String" = in_browser;
        "domRemoveAttributeFromRef": "(DomNode, String) ~> ()" = in_browser;
        "domGetStyleAttrFromRef": "(DomNode, String) ~> String" = in_browser;
        "domSetStyleAttrFromRef": "(DomNode, String, String) ~> String" = in_browser;
        "domGetPropertyFromRef": "(DomNode, String) ~> String" = in_browser;
        "domSetValueFromRef": "(DomNode, String) ~> ()" = in_browser;
    }
};

fn piece(piece: Piece, parts: &[Value]) -> Result<Value> {
    Ok(Value::block(Head::Formlet(piece), parts.iter().cloned().collect()))
}

fn field(kind: FieldKind, given: &Value) -> Result<Value> {
    piece(Piece::Field(kind), std::slice::from_ref(given))
}

fn in_browser(_: &mut Context<'_>, _: &[Value]) -> Result<Value> {
    Err(ProgramError::error("this needs a browser; run the program with `kripke serve`"))
}
