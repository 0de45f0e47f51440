package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"provisioner/internal/api/client"
	"provisioner/internal/output/statstext"
	"provisioner/internal/safetext"
	"provisioner/internal/station/carry"
	"provisioner/internal/storage/safefile"
)

// fetchLot is `pull --order`.
func (r *receiver) fetchLot(ctx context.Context, orderFile string) error {
	text, err := readCarried(orderFile)
	if err != nil {
		return err
	}
	order, err := carry.Decode[carry.Order](text)
	if err != nil {
		return fmt.Errorf("%s: %w", orderFile, err)
	} else if r.out == "-" {
		return errors.New("a lot is a file to carry: name one with --out")
	}
	pinned, err := r.bundle.pin(r.signerFile)
	if err := cmp.Or(err, checkPullOut(r.out, order.RequestID)); err != nil {
		return err
	}
	c, err := r.client()
	if err != nil {
		return err
	}
	defer c.Close()
	c.HandedOver = pinned.save
	lot, p, err := carry.Fetch(ctx, c, pinned.signer, order)
	if err != nil {
		return err
	}
	// The manifest is for people, and lets the same order replace its own lot.
	if err := cmp.Or(safefile.Replace(r.out+".manifest", p.Sealed.Manifest), safefile.Replace(r.out, lot)); err != nil {
		return fmt.Errorf("%w. Batch %s is not lost: fetch the order again", err, p.Manifest.ID)
	}
	say("Batch %s for station %s: %s.\nCarry %s back, and run there: provisioner station load %[4]s", p.Manifest.ID, p.Manifest.Station, describeRows(p.Manifest), r.out)
	return nil
}

// deliverReceipts is `report` for a file from `station receipts`.
func deliverReceipts(ctx context.Context, c *client.Client, path string, file io.Reader, allRows bool) error {
	data, err := readAtMost(file, path)
	if err != nil {
		return err
	}
	report, err := carry.Decode[carry.Report](data)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	o, err := carry.Deliver(ctx, c, report)
	if err != nil {
		return fmt.Errorf("%w. It is safe to report the file again", err)
	} else if _, err := fmt.Print(statstext.Batches(o.Batches)); err != nil {
		return err
	}
	say("%s on record.", safetext.Plural(o.Recorded, "receipt"))
	if o.HandedBack > 0 {
		say("The vault had lost %s, and has taken that back. Carry `provisioner station receipts --resend` too, in case it has lost more.", safetext.Plural(o.HandedBack, "batch"))
	}
	for _, id := range slices.Sorted(maps.Keys(o.Lost)) {
		say("The vault doesn't know batch %s, and didn't take it back: %v. If this is the line's token, load a new lot there, and carry `provisioner station receipts --resend`.", id, o.Lost[id])
	}
	most := 10
	if allRows {
		most = len(o.Refused)
	}
	explainRefusals(o.Refused, most)
	if len(o.Refused)+len(o.Lost) > 0 {
		return failure{fmt.Errorf("the vault refused %s and %s", safetext.Plural(len(o.Refused), "receipt"), safetext.Plural(len(o.Lost), "batch"))}
	}
	return nil
}

// explainRefusals names the most receipts of each of the two kinds.
func explainRefusals(refused []carry.Refusal, most int) {
	others := slices.DeleteFunc(slices.Clone(refused), func(r carry.Refusal) bool { return r.InTwoTags })
	twice := slices.DeleteFunc(refused, func(r carry.Refusal) bool { return !r.InTwoTags })
	for _, list := range [][]carry.Refusal{others, twice} {
		for _, r := range list[:min(len(list), most)] {
			say("Tag %s: %s.", r.TagID, r.Why)
		}
		if len(list) > most {
			say("%s more like those: --all-rows lists them.", safetext.Count(len(list)-most))
		}
	}
	if len(twice) == 0 {
		return
	}
	say("DANGER: the keys of %s are each in two tags. The line's disk was probably put back from an image, or cloned. Stop the line, and give it a new --journal.\n"+
		"Have an admin revoke the keys above, or their whole batches:", safetext.Plural(len(twice), "row"))
	for _, r := range slices.CompactFunc(twice, func(a, b carry.Refusal) bool { return a.Batch == b.Batch }) {
		say("  provisioner revoke --batch %s", r.Batch)
	}
}
