//! Counts speculative messages channel by channel, to tell when none is in flight within a subtree.
//!
//! A peer reports only when it has nothing left to do. If the latest reports agree on every channel
//! between them, nobody below will speak again unprompted. One sum over all channels would not show
//! that: a message in flight could hide behind one that was received after its sender reported.

use rustc_hash::FxHashMap;

use crate::index::index;
use crate::round::{Attachment, Layout, Var};
use crate::wire::Malformed;

index!(AccountId);

#[derive(Clone, Copy, Debug)]
struct Account {
    var: Var,
    /// Sent less received.
    balance: i64,
    /// Both ends are in the subtree.
    is_inside: bool,
    is_touched: bool,
}

#[derive(Debug, Default)]
pub(super) struct Ledger {
    places: FxHashMap<Var, AccountId>,
    accounts: Vec<Account>,
    touched: Vec<AccountId>,
    last: AccountId,
    /// How many accounts inside are not zero.
    open: usize,
}

impl Ledger {
    pub fn new(layout: &Layout) -> Ledger {
        let own = layout.ports.iter().filter_map(|attachment| match attachment {
            Attachment::Link { var, .. } => Some(*var),
            _ => None,
        });
        let below = layout.children.iter().flat_map(|child| &child.ends).map(|end| end.var());
        let mut ledger = Ledger::default();
        for var in own.chain(below) {
            let place =
                *ledger.places.entry(var).or_insert(AccountId(ledger.accounts.len() as u32));
            match ledger.accounts.get_mut(place.0 as usize) {
                Some(account) => account.is_inside = true,
                None => ledger.accounts.push(Account {
                    var,
                    balance: 0,
                    is_inside: false,
                    is_touched: false,
                }),
            }
        }
        ledger
    }

    /// A payload and the report that counts it come together, so the last account is tried first.
    #[inline(always)]
    fn place(&self, var: Var) -> Option<AccountId> {
        let is_last = self.accounts.get(self.last.0 as usize).is_some_and(|it| it.var == var);
        if is_last { Some(self.last) } else { self.places.get(&var).copied() }
    }

    #[inline]
    pub fn add(&mut self, var: Var, count: i64) -> Result<(), Malformed> {
        let place =
            self.place(var).ok_or(Malformed::Frame("a count for a port that is not its own"))?;
        self.last = place;
        let account = &mut self.accounts[place];
        self.open -= usize::from(account.is_inside && account.balance != 0);
        account.balance = account.balance.wrapping_add(count);
        self.open += usize::from(account.is_inside && account.balance != 0);
        if !std::mem::replace(&mut account.is_touched, true) {
            self.touched.push(place);
        }
        Ok(())
    }

    #[inline]
    pub fn is_balanced(&self) -> bool {
        self.open == 0
    }

    /// Whether both ends of a variable's channel are in the subtree.
    #[inline]
    pub fn is_inside(&self, var: Var) -> bool {
        self.place(var).is_some_and(|place| self.accounts[place].is_inside)
    }

    /// The accounts that the parent must settle.
    #[inline]
    pub fn carried_over(&self) -> impl Iterator<Item = (Var, i64)> + '_ {
        let accounts = self.touched.iter().map(|&place| self.accounts[place]);
        accounts.filter(|a| !a.is_inside && a.balance != 0).map(|a| (a.var, a.balance))
    }

    /// Makes it that of the next attempt.
    #[inline]
    pub fn renew(&mut self) {
        let Ledger { places: _, last: _, accounts, touched, open } = self;
        while let Some(place) = touched.pop() {
            let Account { var, is_inside, .. } = accounts[place];
            accounts[place] = Account { var, is_inside, balance: 0, is_touched: false };
        }
        *open = 0;
    }

    #[cfg(debug_assertions)]
    pub fn check_invariants(&self) {
        let touched = self.touched.iter().map(|&place| &self.accounts[place]);
        assert!(touched.clone().all(|account| account.is_touched), "each is listed once");
        let open = touched.filter(|account| account.is_inside && account.balance != 0);
        assert_eq!(open.count(), self.open, "the open accounts are counted");
    }
}
