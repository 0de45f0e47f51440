package vault

import (
	"cmp"
	"context"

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
// If it returns a [*Waiting], repeat it once that is approved.
func (v *Vault) Import(ctx context.Context, by Caller, d Delivery, opts vetting.Options) (Imported, error) {
	if err := checkDelivery(d); err != nil {
		return Imported{}, err
	}
	// Vetting is slow, so check the caller and the state of the vault first.
	action := permissions.Administer
	if d.Profile != "" {
		action = permissions.ImportTags
	}
	_, err := settled(ctx, v, authorised(by, action, func(t *txn) (struct{}, error) {
		return struct{}{}, cmp.Or(t.imports().MayImport(d), t.RefuseSecretNames(d.Source, d.Policy.Name), t.imports().CheckTags(d))
	}))
	if err != nil {
		return Imported{}, err
	}
	approved, err := v.proposeImport(ctx, by, d)
	if err != nil {
		return Imported{}, err
	}
	verdicts, err := d.Policy.Vet(ctx, d.Keys, opts)
	if err != nil {
		return Imported{}, err
	}

	var p *intake.Plan
	prepare := func(t *txn) (_ *intake.Plan, err error) {
		p, err = t.imports().Prepare(d, verdicts)
		return p, err
	}
	var outcome Imported
	if d.DryRun {
		// Run the whole import in a view, whose writes are never committed.
		outcome, err = viewed(ctx, v, func(t *txn) (Imported, error) {
			if _, err := prepare(t); err != nil {
				return Imported{}, err
			}
			return t.imports().Admit(p)
		})
	} else {
		outcome, err = prepared(ctx, v, by, action, prepare, func(t *txn, p *intake.Plan) (Imported, error) {
			if err := t.checkApproved(d, approved); err != nil {
				return Imported{}, err
			}
			return t.imports().Admit(p)
		})
	}
	if err != nil {
		return outcome, err
	}
	issued, suspects := p.ToName()
	outcome.Issued, err = v.nameIssued(ctx, issued, suspects)
	return outcome, err
}

func checkDelivery(d Delivery) error {
	switch err := safetext.CheckName("a source's name", d.Source); {
	case err != nil:
		return invalid(err)
	case d.Source == Generated:
		return refuse(ErrInvalid, "the source %s is for the vault's own keys: name the supplier", Generated)
	case len(d.Keys) == 0 || len(d.Keys) > MaxImport:
		return refuse(ErrInvalid, "an import takes 1 to %d keys, not %d: split the input", MaxImport, len(d.Keys))
	}
	return cmp.Or(scope.RefuseNamesOf(d.Keys, d.Source, d.Policy.Name), CheckPolicy(d.Policy))
}
