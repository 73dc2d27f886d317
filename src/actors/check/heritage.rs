//! What each class extends and implements.

use super::*;
use crate::actors::ast::ClassKind;
use crate::actors::{MAX_ANCESTORS, MAX_INTERFACES};

impl Checker<'_> {
    /// The ancestors of `class`, and last itself.
    pub(super) fn lineage(&mut self, source: &ast::Source, class: usize) -> Option<Vec<ClassId>> {
        let mut lineage = vec![ClassId(class)];
        while let Some(name) = &source.classes[lineage[0].0].parent {
            let parent = self.class_named(name)?;
            if source.classes[parent.0].kind == ClassKind::Interface {
                let title = format!("`{}` is an interface", name.text);
                return self.report.fail(name.span, title, "write `implements` before it");
            }
            if lineage.contains(&parent) {
                return self.report.fail(name.span, format!("`{}` extends itself", name.text), "");
            }
            if lineage.len() > MAX_ANCESTORS {
                let title = format!("a class has at most {MAX_ANCESTORS} ancestors");
                return self.report.fail(name.span, title, "");
            }
            lineage.insert(0, parent);
        }
        Some(lineage)
    }

    /// Adds to `found` the interfaces that `class` names, and those that they extend.
    pub(super) fn interfaces(
        &mut self,
        source: &ast::Source,
        class: ClassId,
        found: &mut Vec<ClassId>,
    ) -> Option<()> {
        let mut open = vec![class];
        while let Some(next) = open.pop() {
            self.spend(source.classes[next.0].interfaces.len(), source.classes[class.0].name.span)?;
            for name in &source.classes[next.0].interfaces {
                let interface = self.class_named(name)?;
                let title = if source.classes[interface.0].kind != ClassKind::Interface {
                    format!("`{}` is a class, not an interface", name.text)
                } else if interface == class {
                    format!("`{}` extends itself", name.text)
                } else if found.contains(&interface) {
                    continue;
                } else if found.len() == MAX_INTERFACES {
                    format!("a class has at most {MAX_INTERFACES} interfaces")
                } else {
                    found.push(interface);
                    open.push(interface);
                    continue;
                };
                return self.report.fail(name.span, title, "");
            }
        }
        Some(())
    }
}
