//! The names of partners that C has been lent, which are kept for as long as their partners stay.

use std::ffi::{CString, c_char};

use rustc_hash::FxHashMap;

use super::boundary::c_string;
use crate::connector::fail;
use crate::{Connector, Result};

#[derive(Default)]
pub(super) struct PartnerNames {
    lent: FxHashMap<i64, CString>,
    /// How many were left by the last clearing. The next comes when there are twice as many.
    kept: usize,
}

impl PartnerNames {
    pub fn lend(&mut self, connector: &mut Connector, partner: i64) -> Result<*const c_char> {
        if self.lent.len() > 2 * self.kept {
            self.lent.retain(|&other, _| !matches!(connector.partner_name(other), Ok(None)));
            self.kept = self.lent.len();
        }
        match connector.partner_name(partner)? {
            Some(name) => Ok(self.lent.entry(partner).or_insert_with(|| c_string(&name)).as_ptr()),
            None => fail!(Argument, "there is no partner {partner}: it has gone, or never came"),
        }
    }
}
