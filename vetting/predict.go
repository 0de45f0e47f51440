package vetting

import (
	"context"
	"slices"

	"provisioner/internal/predict"
	"provisioner/perm"
)

// findPredictable runs the checks for [Predictable] and [Derived] keys. It comes
// last, because it leaves out the keys that other checks have found to be badly made.
func (r *run) findPredictable(ctx context.Context) error {
	examined := &predict.Run{
		Keys: r.keys, Public: r.opts.Public, Predictable: r.policy.Predictable, Derived: r.policy.Derived, Workers: r.workers(),
		Masters: slices.DeleteFunc(slices.Concat(published(), r.opts.Blocklist), func(k perm.Key) bool { return k.Width() != perm.Bits128 }),
	}
	if r.opts.Deep {
		examined.Deep = func(share float64) {
			if r.opts.DeepProgress != nil {
				r.opts.DeepProgress(share)
			}
		}
	}
	columns := r.columns()
	for _, c := range columns {
		keys := r.without(c.keys, func(i int32, v Verdict) bool { return v.reasons&knownKey != 0 || v.copyOf > 0 && v.copyOf <= i })
		plain := r.without(keys, func(_ int32, v Verdict) bool { return v.standsOut() })
		examined.Columns = append(examined.Columns, predict.Column{Keys: keys, Plain: plain, Joined: c.joined, PerRow: c.perRow, OneOfSeveral: c.oneOfSeveral})
	}
	findings, err := examined.Examine(ctx)
	for _, f := range findings {
		keys := columns[f.Column].keys
		if f.Only != nil {
			keys = []int32{*f.Only}
		}
		for _, i := range keys {
			r.verdicts[i].record(f.Cause)
		}
	}
	return err
}

// standsOut reports whether a key has something so rare in random keys that a few
// such keys would make their sound neighbours look regular.
func (v Verdict) standsOut() bool {
	const fewDigits = 7 // under one random key in 10^7 has so few
	return v.rarity > 0 || v.reasons&related != 0 || v.Distinct() <= fewDigits
}

// record keeps the first finding, which is the most precise.
func (v *Verdict) record(cause predict.Cause) {
	if cause.IsNote() {
		v.note = cause
		return
	}
	v.reasons |= derived.when(cause.IsDerived()) | predictable.when(!cause.IsDerived())
	if v.finding == 0 {
		v.finding = cause
	}
}

// without returns the keys that drop doesn't hold for. It copies them only if it must.
func (r *run) without(keys []int32, drop func(i int32, v Verdict) bool) []int32 {
	dropped := func(i int32) bool { return drop(i, r.verdicts[i]) }
	if !slices.ContainsFunc(keys, dropped) {
		return keys
	}
	return slices.DeleteFunc(slices.Clone(keys), dropped)
}
