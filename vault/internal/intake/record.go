package intake

import (
	"provisioner/internal/delivery"
	"provisioner/internal/files/keyfile"
	"provisioner/vetting"
)

// judge gives a plan's delivery its verdict.
func (dock Dock) judge(p *Plan, opts vetting.Options) (err error) {
	p.report = delivery.Judge(delivery.Evidence{
		Policy: p.Policy, Keys: p.Keys, Verdicts: p.verdicts, Options: opts, Papers: p.Papers, SafeLabel: keyfile.SafeLabel, Comparison: p.comparison,
		// Without a profile, an in-use import is how keys that left this vault are recorded again.
		HadBefore: p.firstEntry > 0 || p.InUse && p.Profile == "",
	})
	p.report.Source, p.report.InUse, p.report.Profile = p.Source, p.InUse, p.Profile
	if p.firstEntry > 0 {
		p.report.RepeatOf, err = dock.Register.IDAt(p.firstEntry)
	}
	if err != nil {
		return err
	}
	return dock.Register.Redact(&p.report, p.Keys)
}

func (dock Dock) enterImported(p *Plan, stored int) (*delivery.Report, error) {
	r := p.report
	r.Outcome, r.Stored = delivery.Imported, stored
	if p.firstEntry > 0 {
		r.Outcome = delivery.Repeated
	}
	r, err := dock.Register.Enter(r)
	return &r, err
}

// NotStored is why a delivery is only put on record.
type NotStored struct {
	Outcome delivery.Outcome
	// Because is for one that was turned down. ByVault means that the vault did so.
	Because string
	ByVault bool
	// Profile is the delivery's, which its plan lacks if the tags can't be checked.
	Profile string
}

// Record puts a judged delivery on record, and stores none of its keys.
func (dock Dock) Record(p *Plan, why NotStored) (*delivery.Report, error) {
	r := p.report
	r.Outcome, r.Because, r.Profile = why.Outcome, why.Because, why.Profile
	if why.ByVault && r.Verdict == delivery.NoFaultFound {
		r.Add(delivery.Fault{Kind: delivery.Conflict, Weight: delivery.Doubts, Cause: why.Because})
	}
	if err := dock.Register.Redact(&r, p.Keys); err != nil {
		return nil, err
	}
	dock.Audit("import."+string(r.Outcome), "source %s: %d keys read, none stored, policy %s, verdict %s", p.Source, len(p.Keys), p.Policy.Name, r.Verdict)
	r, err := dock.Register.Enter(r)
	return &r, err
}
