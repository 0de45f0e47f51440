package vault

import (
	"cmp"
	"context"
	"errors"

	"provisioner/internal/delivery"
	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/vault/internal/intake"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

// MaxImport is the most keys that one import takes, since an import is one
// transaction.
const MaxImport = 2_000_000

// Import vets a delivery and stores the accepted keys, all or none. It is safe to
// repeat: the same keys from the same source are not stored or counted again.
//
// A delivered key may be in a pool already. That copy is withdrawn if it came
// from another source, or if the key is now rejected for a reason other than
// being in the vault.
//
// Tags are turned down, all of them, if a derived slot of one holds another key than its master gives.
//
// The delivery goes on record with its verdict, also if it is turned down. See [Inquiry].
//
// If it returns a [*Waiting], repeat it once that is approved.
func (v *Vault) Import(ctx context.Context, by Caller, d Delivery, opts vetting.Options) (Imported, error) {
	if err := checkDelivery(d, opts); err != nil {
		return Imported{}, err
	}
	i := &importing{Delivery: d, vault: v, by: by, action: permissions.Administer, opts: opts}
	if d.Profile != "" {
		i.action = permissions.ImportTags
	}
	// Vetting is slow, so check the caller and the state of the vault first.
	var badTags error
	_, err := settled(ctx, v, authorised(by, i.action, func(t *txn) (struct{}, error) {
		if d.TurnedDown == "" {
			badTags = t.imports().CheckTags(d)
		}
		return struct{}{}, cmp.Or(t.imports().MayImport(d), t.RefuseSecretNames(d.Source, d.Policy.Name, d.Profile))
	}))
	switch {
	case err != nil:
		return Imported{}, err
	case badTags != nil:
		return i.refuse(ctx, badTags)
	case d.TurnedDown != "":
		return i.record(ctx, intake.NotStored{Outcome: delivery.TurnedDown, Because: d.TurnedDown})
	}
	approved, err := v.proposeImport(ctx, by, d)
	if err != nil {
		return i.refuse(ctx, err)
	}
	outcome, err := i.store(ctx, approved)
	if err != nil && outcome.Report == nil {
		return i.refuse(ctx, err)
	}
	return outcome, err
}

// importing is one call of [Vault.Import].
type importing struct {
	Delivery
	vault    *Vault
	by       Caller
	action   permissions.Action
	opts     vetting.Options
	verdicts []vetting.Verdict // nil until the keys are vetted
}

func (i *importing) vet(ctx context.Context) (err error) {
	if i.verdicts == nil {
		i.verdicts, err = i.Policy.Vet(ctx, i.Keys, i.opts)
	}
	return err
}

func (i *importing) store(ctx context.Context, approved *newDelivery) (outcome Imported, err error) {
	if err := i.vet(ctx); err != nil {
		return Imported{}, err
	}
	var p *intake.Plan
	outcome, err = prepared(ctx, i.vault, i.by, i.action, func(t *txn) (tried Imported, err error) {
		if p, err = t.imports().Prepare(i.Delivery, i.verdicts, i.opts); err != nil || !i.DryRun || p.Mismatch() != nil {
			return Imported{}, err
		}
		return t.imports().Admit(p) // in a view, whose writes are never committed
	}, func(t *txn, tried Imported) (_ Imported, err error) {
		if mismatch := p.Mismatch(); mismatch != nil {
			tried.Verdicts = i.verdicts
			tried.Report, err = t.imports().Record(p, intake.NotStored{Outcome: delivery.TurnedDown, Because: mismatch.Error(), Profile: i.Profile})
			return tried, err
		} else if i.DryRun {
			tried.Report, err = t.imports().Record(p, intake.NotStored{Outcome: delivery.DryRun, Profile: i.Profile})
			return tried, err
		} else if err := t.checkApproved(i.Delivery, approved); err != nil {
			return Imported{}, err
		}
		return t.imports().Admit(p)
	})
	if err != nil {
		return Imported{}, err
	} else if mismatch := p.Mismatch(); mismatch != nil {
		return outcome, mismatch
	}
	issued, suspects := p.ToName()
	outcome.Issued, err = i.vault.nameIssued(ctx, issued, suspects)
	return outcome, err
}

// refuse returns err, and first puts the delivery on record if err is about the delivery.
func (i *importing) refuse(ctx context.Context, err error) (Imported, error) {
	why := intake.NotStored{Outcome: delivery.TurnedDown, Because: safetext.Printable(err.Error()), ByVault: true}
	if _, waits := errors.AsType[*Waiting](err); waits {
		why = intake.NotStored{Outcome: delivery.Waiting}
	} else if !errors.Is(err, ErrInvalid) && !errors.Is(err, ErrConflict) {
		return Imported{}, err
	}
	// A caller that has had no progress yet can still be told of err as a plain refusal.
	i.opts.Progress, i.opts.DeepProgress = nil, nil
	recorded, _ := i.record(ctx, why) // without a Report, the caller sees that it is not on record
	return recorded, err
}

// record judges the delivery as a dry run would, but without its tags, which may not be whole.
func (i *importing) record(ctx context.Context, why intake.NotStored) (Imported, error) {
	if err := i.vet(ctx); err != nil {
		return Imported{}, err
	}
	d := i.Delivery
	why.Profile, d.Profile, d.Tags, d.DryRun = d.Profile, "", nil, true
	return prepared(ctx, i.vault, i.by, i.action,
		func(t *txn) (*intake.Plan, error) { return t.imports().Prepare(d, i.verdicts, i.opts) },
		func(t *txn, p *intake.Plan) (Imported, error) {
			report, err := t.imports().Record(p, why)
			return Imported{Verdicts: i.verdicts, Report: report}, err
		})
}

func checkDelivery(d Delivery, opts vetting.Options) error {
	switch err := safetext.CheckName("a source's name", d.Source); {
	case err != nil:
		return invalid(err)
	case d.Source == Generated:
		return refuse(ErrInvalid, "the source %s is for the vault's own keys: name the supplier", Generated)
	case len(d.Keys) == 0 && d.TurnedDown == "" || len(d.Keys) > MaxImport:
		return refuse(ErrInvalid, "an import takes 1 to %d keys, not %d: split the input", MaxImport, len(d.Keys))
	case d.Profile != "" && d.TurnedDown != "":
		if err := safetext.CheckName("a profile's name", d.Profile); err != nil {
			return invalid(err)
		}
	}
	return cmp.Or(scope.RefuseNamesOf(d.Keys, d.Source, d.Policy.Name), CheckPolicy(d.Policy), invalid(d.Papers.Check(len(d.Keys), opts.Files)))
}
