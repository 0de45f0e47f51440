package vault

import (
	"cmp"
	"context"
	"encoding/base32"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/identity"
	"provisioner/internal/names"
	"provisioner/perm"
	"provisioner/vetting"
)

// MaxBatch is the most keys in one batch.
const MaxBatch = 100_000

// Request asks for a batch.
type Request struct {
	// ID makes the request safe to repeat: a station gets one batch for each ID.
	ID    string
	Count int
	// Source is empty for generated keys. A supplier knows the keys that it
	// delivered, so they are issued only to a request that names it.
	Source string
}

func (r Request) validate() error {
	switch unprintable := func(c rune) bool { return c < ' ' || c > '~' }; {
	case r.ID == "" || len(r.ID) > 128 || strings.ContainsFunc(r.ID, unprintable):
		return refuse(ErrInvalid, "a request id (Idempotency-Key) has 1 to 128 printable ASCII characters: use a new one for each batch")
	case strings.Contains(r.ID, names.TokenPrefix):
		return refuse(ErrInvalid, "the request id (Idempotency-Key) looks like a token, and is not kept secret: use an order number")
	case r.Count < 1 || r.Count > MaxBatch:
		return refuse(ErrInvalid, "a batch has 1 to %d keys: ask for more in several batches", MaxBatch)
	}
	return invalid(names.Check("a source's name", r.Source))
}

// Issue gives a station a batch, or the same batch again for a repeated request.
// A request that can't be met in full takes nothing.
func (v *Vault) Issue(ctx context.Context, station Caller, r Request) (Batch, error) {
	r.Source = cmp.Or(r.Source, Generated)
	if err := r.validate(); err != nil {
		return Batch{}, err
	}
	return updated(ctx, v, station, func(t *txn) (Batch, error) {
		number, repeated, err := requests.get(t, station.Name+"/"+r.ID)
		if err != nil {
			return Batch{}, err
		} else if !repeated {
			return t.issue(r)
		}
		b, err := batches.need(t, ordinal(number))
		if err != nil {
			return Batch{}, err
		}
		if b.Issued != r.Count || b.Source != r.Source {
			return Batch{}, refuse(ErrConflict, "this request id already got batch %s, with count %d from source %s: "+
				"repeat that request, or use a new id", b.ID, b.Issued, b.Source)
		}
		return b.public(), errUnchanged
	})
}

func (t *txn) issue(r Request) (Batch, error) {
	station, err := t.caller(t.actor)
	switch {
	case err != nil:
		return Batch{}, err
	case station.Role != Station || station.Revoked:
		return Batch{}, refuse(ErrForbidden, "only a station draws keys")
	case t.held() != nil:
		return Batch{}, t.held()
	case station.Quota != nil && station.Drawn+r.Count > *station.Quota:
		return Batch{}, refuse(ErrQuota, "station %s has drawn %d of its quota of %d keys, and can't draw %d more: "+
			"ask for fewer, or have an admin raise the quota", station.Name, station.Drawn, *station.Quota, r.Count)
	}
	if err := t.refuseKeys([]string{r.ID}, "the request id (Idempotency-Key) is a secret key, and request ids are not kept secret: use an order number"); err != nil {
		return Batch{}, err
	}
	recipient, err := identity.ParseRecipient(station.Recipient)
	if err != nil {
		return Batch{}, err
	}
	spans, policy, err := t.take(r.Source, r.Count)
	if err != nil {
		return Batch{}, err
	}
	keys, err := t.keysOf(spans)
	if err != nil {
		return Batch{}, err
	}

	station.Drawn += r.Count
	station.Batches++
	t.head.Drawn += r.Count
	t.head.Batches++
	b := batchRecord{Spans: spans, Horizon: policy.Horizon, Batch: Batch{
		// Ids are random so that those given out after a restore can't collide
		// with the ones that the backup never saw.
		ID: "b" + randomText(10), Number: t.head.Batches, Station: station.Name, Sequence: station.Batches,
		RequestID: r.ID, Source: r.Source, Created: t.now, Issued: r.Count, Unreported: r.Count,
	}}
	sealed, err := batch.Seal(batch.Manifest{
		ID: b.ID, Station: b.Station, Sequence: b.Sequence, RequestID: r.ID, Created: t.now, Source: r.Source,
		Policy: policy.Name, Horizon: policy.Horizon, CertifiedAuthentications: policy.CertifiedAuthentications(),
	}, keys, recipient, t.keyring.Signer)
	if err != nil {
		return Batch{}, err
	}
	b.ManifestText, b.SignatureText = string(sealed.Manifest), string(sealed.Signature)

	t.saveBatch(Batch{}, b)
	batchFiles.put(t, b.Number, sealed.Keys)
	batchIDs.put(t, b.ID, b.Number)
	requests.put(t, b.requestKey(), b.Number)
	stationBatches.put(t, b.stationKey(), b.Number)
	callers.put(t, station.Name, station)
	t.audit("issue", "batch %s: %d keys from source %s", b.ID, r.Count, r.Source)
	return b.public(), nil
}

// take moves count keys out of a pool. The policy that it returns has the names
// of all that the keys passed, and the shortest of their horizons.
func (t *txn) take(source string, count int) (spans []span, policy vetting.Policy, err error) {
	switch src, found, err := sources.get(t, source); {
	case err != nil:
		return nil, policy, err
	case !found && source != Generated:
		return nil, policy, refuse(ErrNotFound, "no keys were imported under the source %s: check the name", source)
	case src.Available < count:
		return nil, policy, refuse(ErrPoolShort, "the pool of source %s has %d keys, fewer than %d, and none was issued: "+
			"repeat the request later, or have an admin add keys or raise the pool's target", source, src.Available, count)
	}
	var passed []string
	want, horizon := count, perm.MaxHorizon
	err = t.eachInPool(under(source), func(l lot) error {
		taken, n := l.take(want)
		t.saveLot(l)
		spans, passed, horizon = append(spans, taken...), append(passed, l.Policy), min(horizon, l.Horizon)
		if want -= n; want == 0 {
			return errEnough
		}
		return nil
	})
	if err != nil {
		return nil, policy, err
	} else if want > 0 {
		return nil, policy, damaged("the pool of source %s has fewer keys than its counter says", source)
	}
	slices.Sort(passed)
	policy = vetting.Policy{Name: strings.Join(slices.Compact(passed), "+"), Horizon: horizon}
	return spans, policy, t.addAvailable(source, -count)
}

var lowerBase32 = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// randomText returns n random bytes as text that needs quoting nowhere.
func randomText(n int) string { return lowerBase32.EncodeToString(randomBytes(n)) }
