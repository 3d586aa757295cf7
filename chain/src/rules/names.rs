//! Name transactions and auctions.

use aevm_abi::Protocol;
use aevm_vm::ledger::NameRecord;

use super::{Context, Expiring, Invalid, Verdict, ensure};
use crate::encoding::Object;
use crate::state::{Space, State, auction_key};
use crate::{
    Address, AsciiName, Auction, Commitment, Hash, Id, IdKind, Name, NameClaim, NamePreclaim, NameRevoke, NameTransfer,
    NameUpdate, Natural, Pointee, Pointer, Unsupported,
};

pub(super) const COMMITMENT_LIFETIME: u64 = 300;
const REVOKED_LIFETIME: u64 = 2016;
const NAME_FEE_BEFORE_LIMA: Natural = Natural::new(3);
/// The account that holds, for ever, what names have cost.
const LOCKED_COINS: Address = [0; 32];

fn longest_lifetime(protocol: Protocol) -> u64 {
    if protocol >= Protocol::Iris { 180_000 } else { 50_000 }
}

impl State<'_> {
    // Names and commitments share their keys, and a preclaim may choose any, so the other kind is no fault.
    pub(crate) fn name(&self, hash: &Hash) -> Option<Name> {
        Name::decode(self.get(Space::Names, hash)?).ok()
    }

    pub(crate) fn commitment(&self, hash: &Hash) -> Option<Commitment> {
        Commitment::decode(self.get(Space::Names, hash)?).ok()
    }

    /// As a rule looks up a name or a commitment: the reference crashes on finding the other kind.
    pub(super) fn name_entry<T: Object>(&self, hash: &Hash) -> Result<Option<T>, Invalid> {
        self.get_to_decode(Space::Names, hash).map(|bytes| T::decode(bytes).map_err(|_| Invalid::Crash)).transpose()
    }

    pub(crate) fn auction(&self, name: &Hash) -> Option<Auction> {
        self.object(Space::Names, &auction_key(name))
    }

    pub(super) fn put_name(&mut self, hash: &Hash, name: &Name) {
        self.put_object(Space::Names, hash, name);
        self.schedule(&name.expires, Expiring::Name, hash);
    }

    /// Hands out a name at `height`, and locks its price away.
    pub(super) fn award_name(&mut self, hash: &Hash, owner: Address, price: &Natural, height: u64, protocol: Protocol) {
        let expires = &Natural::from(height) + longest_lifetime(protocol);
        self.put_name(hash, &Name { owner, expires, revoked: false, client_ttl: Natural::ZERO, pointers: Vec::new() });
        self.credit(&LOCKED_COINS, price);
    }

    pub(super) fn revoke(&mut self, hash: &Hash, name: Name, height: u64) {
        self.put_name(hash, &Name { revoked: true, expires: &Natural::from(height) + REVOKED_LIFETIME, ..name });
    }

    /// What a name's first pointer with `key` points at.
    fn pointee(&self, hash: &Hash, key: &[u8]) -> Result<Pointee, Invalid> {
        let name: Name = self.name_entry(hash)?.ok_or(Invalid::NameDoesNotExist)?;
        ensure(!name.revoked, Invalid::NameRevoked)?;
        name.pointers.into_iter().find(|pointer| pointer.key == key).map(|it| it.value).ok_or(Invalid::PointerNotFound)
    }

    /// The key that `id` stands for: its own, or that of the name's pointer `key`, of whatever kind.
    #[inline]
    pub(crate) fn resolve(&self, id: Id, key: &[u8]) -> Result<Address, Invalid> {
        if id.kind != IdKind::Name {
            return Ok(id.key);
        }
        match self.pointee(&id.key, key)? {
            Pointee::Id(id) => Ok(id.key),
            Pointee::Data(_) => Err(Invalid::PointerIsNotAnId),
        }
    }

    pub(super) fn owned_name(&self, hash: &Hash, owner: &Address) -> Result<Name, Invalid> {
        let name: Name = self.name_entry(hash)?.ok_or(Invalid::NameDoesNotExist)?;
        ensure(name.owner == *owner, Invalid::NameNotOwned)?;
        ensure(!name.revoked, Invalid::NameRevoked)?;
        Ok(name)
    }
}

impl Context<'_, '_> {
    pub(super) fn preclaim_name(&mut self, preclaim: &NamePreclaim, lifetime: u64) -> Verdict {
        self.use_nonce_and_charge(&preclaim.account, &preclaim.nonce, &preclaim.fee)?;
        ensure(
            self.state.name_entry::<Commitment>(&preclaim.commitment)?.is_none(),
            Invalid::CommitmentAlreadyPresent,
        )?;
        let created = Natural::from(self.env.height);
        let commitment = Commitment { owner: preclaim.account, expires: &created + lifetime, created };
        self.state.put_object(Space::Names, &preclaim.commitment, &commitment);
        self.state.schedule(&commitment.expires, Expiring::Commitment, &preclaim.commitment);
        Ok(())
    }

    pub(super) fn claim_name(&mut self, claim: &NameClaim) -> Verdict {
        let (protocol, height) = (self.env.protocol, self.env.height);
        ensure(claim.name_fee.is_some() || protocol < Protocol::Lima, Invalid::BadTransaction)?;
        self.use_nonce_and_charge(&claim.account, &claim.nonce, &claim.fee)?;
        let name = AsciiName::new(&claim.name)?;
        match name.label_count() {
            _ if protocol < Protocol::Lima => {}
            1 => {}
            0 => return Err(Unsupported::Unspecified("the claim of a name that is only a suffix and dots").into()),
            _ => return Err(Invalid::Crash.into()),
        }
        let bid = claim.name_fee.clone().unwrap_or(NAME_FEE_BEFORE_LIMA);
        self.state.debit(&claim.account, &bid)?;
        ensure(!bid.is_zero(), Invalid::IllegalNameFee)?;
        let hash = name.hash();
        ensure(self.state.name_entry::<Name>(&hash)?.is_none(), Invalid::NameAlreadyTaken)?;

        let auction_length = match self.env.name_claim_bid_timeout {
            _ if protocol < Protocol::Lima => 0,
            Some(fixed) => fixed,
            None => name.auction_length(protocol),
        };
        // Ceres lets a claim do without a preclaim, and then tests neither the price nor the suffix.
        let skips_preclaim = claim.salt.is_zero() && protocol >= Protocol::Ceres;
        if auction_length == 0 {
            if !skips_preclaim {
                self.reveal(claim, &name, &bid)?;
            }
            self.state.award_name(&hash, claim.account, &bid, height, protocol);
            return Ok(());
        }
        let started = Natural::from(height);
        let mut expires = &started + auction_length;
        match self.state.auction(&hash) {
            Some(_) if !claim.salt.is_zero() => return Err(Invalid::NameAlreadyInAuction.into()),
            None if !claim.salt.is_zero() => self.reveal(claim, &name, &bid)?,
            None => ensure(skips_preclaim, Invalid::NameNotInAuction)?,
            Some(outbid) => {
                ensure(bid >= name.price(protocol), Invalid::InvalidNameFee)?;
                ensure(&bid * 100 >= &outbid.bid * 105, Invalid::IncrementTooLow)?;
                self.state.credit(&outbid.bidder, &outbid.bid);
                let extension = if protocol >= Protocol::Ceres { name.auction_extension() } else { auction_length };
                expires = outbid.expires.max(&started + extension);
            }
        }
        self.state.schedule(&expires, Expiring::Auction, &hash);
        self.state.put_object(
            Space::Names,
            &auction_key(&hash),
            &Auction { bidder: claim.account, bid, started, expires },
        );
        Ok(())
    }

    /// Uses up the commitment that a claim opens.
    fn reveal(&mut self, claim: &NameClaim, name: &AsciiName, bid: &Natural) -> Result<(), Invalid> {
        let hash = name.commitment(&claim.salt)?;
        let commitment: Commitment = self.state.name_entry(&hash)?.ok_or(Invalid::NameNotPreclaimed)?;
        ensure(commitment.owner == claim.account, Invalid::CommitmentNotOwned)?;
        ensure(commitment.created < self.env.height.into(), Invalid::CommitmentTooYoung)?;
        ensure(name.is_sold_under(self.env.protocol), Invalid::InvalidRegistrar)?;
        ensure(*bid >= name.price(self.env.protocol), Invalid::InvalidNameFee)?;
        self.state.delete(Space::Names, &hash);
        Ok(())
    }

    pub(super) fn update_name(&mut self, update: &NameUpdate) -> Verdict {
        self.use_nonce_and_charge(&update.account, &update.nonce, &update.fee)?;
        ensure(update.name_ttl <= longest_lifetime(self.env.protocol).into(), Invalid::TtlTooHigh)?;
        let mut name = self.state.owned_name(&update.name, &update.account)?;
        ensure(self.env.protocol < Protocol::Iris || are_valid(&update.pointers), Invalid::InvalidPointers)?;
        name.expires = &update.name_ttl + self.env.height;
        name.client_ttl.clone_from(&update.client_ttl);
        name.pointers.clone_from(&update.pointers);
        self.state.put_name(&update.name, &name);
        Ok(())
    }

    pub(super) fn transfer_name(&mut self, transfer: &NameTransfer) -> Verdict {
        self.use_nonce_and_charge(&transfer.account, &transfer.nonce, &transfer.fee)?;
        let mut name = self.state.owned_name(&transfer.name, &transfer.account)?;
        name.owner = self.state.resolve(transfer.recipient, b"account_pubkey")?;
        self.state.put_name(&transfer.name, &name);
        Ok(())
    }

    pub(super) fn revoke_name(&mut self, revoke: &NameRevoke) -> Verdict {
        self.use_nonce_and_charge(&revoke.account, &revoke.nonce, &revoke.fee)?;
        let name = self.state.owned_name(&revoke.name, &revoke.account)?;
        self.state.revoke(&revoke.name, name, self.env.height);
        Ok(())
    }
}

fn are_valid(pointers: &[Pointer]) -> bool {
    pointers.len() <= NameRecord::MAX_POINTERS
        && pointers.iter().enumerate().all(|(at, pointer)| {
            pointer.key.len() <= NameRecord::MAX_KEY_BYTES
                && pointer.value.is_well_formed()
                && pointers[..at].iter().all(|earlier| earlier.key != pointer.key)
        })
}
