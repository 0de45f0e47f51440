package naming

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"provisioner/internal/derive"
	"provisioner/internal/safetext"
	"provisioner/internal/tagid"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// MaxTags is the most that one request names.
const MaxTags = 10_000

// Desk decides about named tags within one transaction.
type Desk struct {
	*scope.Scope
	Batches  *ledger.Ledger
	Profiles profile.Shelf
}

// Plan says which of a request's tags get new rows.
type Plan struct {
	// Tags is the request's list, and Fresh those of them that get a new row.
	Tags, Fresh []string
	// Repeats has the earlier row of each of the others, in order.
	Repeats []ledger.Row
}

// Equal reports whether two plans for one request give the same rows.
func (p Plan) Equal(q Plan) bool {
	return slices.Equal(p.Fresh, q.Fresh) && slices.EqualFunc(p.Repeats, q.Repeats, func(a, b ledger.Row) bool { return a.KeyID() == b.KeyID() })
}

// Plan refuses a request of the actor unless it may have every one of its tags.
func (d Desk) Plan(tags []string, p profile.Record, source string) (plan Plan, err error) {
	all, err := d.Profiles.Rules()
	if err := cmp.Or(err, d.checkIDs(tags, p, all[p.Name]), d.Batches.Receipts.PrefetchTags(tags...)); err != nil {
		return plan, err
	}
	reserved, err := d.Batches.Reserved()
	if err != nil {
		return plan, err
	}
	plan.Tags = tags
	rowsOf, others := d.Batches.RowFinder(), slices.Concat(slices.Collect(maps.Values(all))...)
	for i, tag := range tags {
		rows, err := rowsOf(tag)
		if err != nil {
			return plan, err
		}
		earlier, err := d.judge(rows, p.Name, source)
		if station, is := reserved[receipts.TagKey(tag)]; err == nil && is && station != d.Actor {
			err = errTaken
		} else if err == nil && earlier == nil {
			err = checkAliases(tag, all[p.Name], others, rowsOf)
		}
		switch {
		case err != nil:
			return plan, refusal.AtItem(i+1, fmt.Errorf("tag %s %w", tag, err))
		case earlier == nil:
			plan.Fresh = append(plan.Fresh, tag)
		default:
			plan.Repeats = append(plan.Repeats, *earlier)
		}
	}
	return plan, nil
}

// checkIDs quotes no id, since it may be a key from the wrong column.
func (d Desk) checkIDs(tags []string, p profile.Record, rules []derive.Rule) error {
	form, seen := tagid.Of(p.Described()), make(map[string]int, len(tags))
	for i, tag := range tags {
		var why error
		switch first := seen[receipts.TagKey(tag)]; {
		case !safetext.IsTagID(tag):
			why = errors.New(safetext.TagIDRule)
		case safetext.IsPlaceholder(tag):
			why = errors.New("it is a placeholder, such as N/A or zeros")
		case first > 0:
			why = fmt.Errorf("it is tag %d again: name each once", first)
		default:
			why = cmp.Or(form.Check(tag), derivable(tag, rules))
		}
		if seen[receipts.TagKey(tag)] = i + 1; why != nil {
			return refusal.AtItem(i+1, refusal.New(refusal.ErrInvalid, "tag %d of the list: %v. Nothing was issued", i+1, why))
		}
	}
	return d.RefuseSecrets("a tag's id", "check which column has the ids", tags...)
}

func derivable(tag string, rules []derive.Rule) error {
	if len(rules) == 0 {
		return nil
	}
	uid, err := derive.UID(tag)
	for _, r := range rules {
		err = cmp.Or(err, r.Takes(len(uid)))
	}
	return err
}

var errTaken = refusal.New(refusal.ErrConflict, "belongs to another station. Nothing was issued: leave it out, or have an admin run `provisioner tag move`")

var errRevoked = refusal.New(refusal.ErrRevoked, "was revoked, and gets no keys again. Nothing was issued: leave it out, and discard it")

// isBarred reports whether an admin has revoked a row. A reset or a move doesn't count.
func isBarred(row ledger.Row) bool {
	r := row.Receipt
	return row.Batch.AllRevoked && (row.Batch.Named() || !r.Reset) || r.Barred || !row.Batch.Named() && r.Revoked && !r.Reset
}

// judge returns the row to give a tag again, or nil for a new one. Its refusals go on from "tag ID".
func (d Desk) judge(rows []ledger.Row, profileName, source string) (again *ledger.Row, _ error) {
	if slices.ContainsFunc(rows, isBarred) {
		return nil, errRevoked
	}
	for i, row := range rows {
		b, r := &row.Batch, row.Receipt
		usable := !r.Revoked && r.Outcome != receipts.Spoiled
		switch {
		case b.Named() && cmp.Or(r.MovedTo, b.Station) != d.Actor:
			return nil, errTaken
		case b.Named() && usable && b.Profile == profileName && b.Source == source:
			again = &rows[i]
		case usable && r.Outcome == receipts.Programmed:
			return nil, refusal.New(refusal.ErrConflict, "holds live keys of another profile or source, or that were not issued for it by name. Nothing was issued: leave it out, or reset it first")
		}
	}
	return again, nil
}

// checkAliases refuses a tag if one of its derived keys is, under another rule, that of a tag which the vault knows.
func checkAliases(tag string, rules, all []derive.Rule, rowsOf func(string) ([]ledger.Row, error)) error {
	uid, _ := derive.UID(tag) // it has been checked, if there are rules
	for _, rule := range rules {
		for _, other := range all {
			alias, exists := rule.Alias(uid, other)
			if !exists || slices.Equal(alias, uid) {
				continue
			}
			if rows, err := rowsOf(strings.ToUpper(hex.EncodeToString(alias))); err != nil || len(rows) > 0 {
				return cmp.Or(err, refusal.New(refusal.ErrConflict, "would get a key that another tag has, because two templates under master %s make one input of their ids. "+
					"Nothing was issued: check the id", rule.Master))
			}
		}
	}
	return nil
}
