//! The built-ins for pages. Those that run in the browser are written in `nodes/http/runtime`.

use super::page::{self, ACTION, Errand, Exit, LINK, blank, in_browser, piece};
use kripke_core::builtins;
use kripke_core::extension::{Builtin, refuse_scripts, spawn};
use kripke_core::value::Piece;

pub(super) const FOR_PAGES: &[Builtin] = builtins! {
    Anywhere {
        "_page": "(Xml) ~> Page" = |_, a| Ok(a[0].clone());
        "_contents": "(Page) ~> Xml" = |_, a| Ok(a[0].clone());
        "_bound": "(Formlet(a)) ~> Formlet(a)" = |_, a| Ok(a[0].clone());
        "_listen": "(Xml, String, (Event) ~> a) ~> Xml" = |_, a| page::attach(&a[0], format!("on{}", a[1].str()?), a[2].clone());
        "_isServing": "() ~> Bool" = |cx, _| Ok(cx.request::<Errand>().is_some().into());
        "_spawnLater": "(() {hear : m}~> a) ~> Process(m)" = page::spawn_later;
    }
    Server {
        "_link": "(Xml, () ~> Page) ~> Xml" = |_, a| page::attach(&a[0], LINK.into(), a[1].clone());
        "_action": "(Xml, ([(String, String)]) ~> Page) ~> Xml" = |_, a| page::attach(&a[0], ACTION.into(), a[1].clone());
        "_form": "(Formlet(a), Handler(a)) ~> Xml" = |_, a| Ok(page::placed(page::pair(a[0].clone(), a[1].clone())));
        "_respond": "(Page) ~> a" = |cx, a| page::exit(cx, Exit::Page(a[0].clone()));
        "_detour": "(() ~> Page) ~> a" = |cx, a| page::exit(cx, Exit::Detour(a[0].clone()));
        "redirect": "(String) ~> ()" = page::redirect;
        "getCookie": "(String) ~> String" = page::get_cookie;
        "setCookie": "(String, String) ~> ()" = page::set_cookie;
        "addRoute": "(String, (String) ~> Page) ~> ()" = page::add_route;
        "addStaticRoute": "(String, String, [(String, String)]) ~> ()" = page::add_static_route;
        "servePages": "() ~> ()", effect(Serves) = |cx, _| page::exit(cx, Exit::Serving);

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

        "input": "Formlet(String)" = |_, _| blank(Piece::Text);
        "inputPassword": "Formlet(String)" = |_, _| blank(Piece::Password);
        "inputEmail": "Formlet(String)" = |_, _| blank(Piece::Email);
        "inputInt": "Formlet(Int)" = |_, _| blank(Piece::Int);
        "inputFloat": "Formlet(Float)" = |_, _| blank(Piece::Float);
        "inputDate": "Formlet((year : Int, month : Int, day : Int))" = |_, _| blank(Piece::Date);
        "checkbox": "Formlet(Bool)" = |_, _| blank(Piece::Checkbox);
        "inputValue": "(String) ~> Formlet(String)" = |_, a| piece(Piece::Text, a);
        "textarea": "(String) ~> Formlet(String)" = |_, a| piece(Piece::Textarea, a);
        "inputIntValue": "(Int) ~> Formlet(Int)" = |_, a| piece(Piece::Int, a);
        "inputFloatValue": "(Float) ~> Formlet(Float)" = |_, a| piece(Piece::Float, a);
        "inputDateValue": "((year : Int, month : Int, day : Int)) ~> Formlet((year : Int, month : Int, day : Int))" = |_, a| piece(Piece::Date, a);
        "checkboxDefault": "(Bool) ~> Formlet(Bool)" = |_, a| piece(Piece::Checkbox, a);
        "choice": "([(a, String)]) ~> Formlet(a)" = |_, a| piece(Piece::Select, a);
        "radioChoice": "([(a, String)]) ~> Formlet(a)" = |_, a| piece(Piece::Radios, a);
        "multiChoice": "([(a, String)]) ~> Formlet([a])" = |_, a| piece(Piece::Checkboxes, a);
        "submitButton": "(String) ~> Formlet(Bool)" = |_, a| piece(Piece::Button, a);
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
