package simulation

import (
	"errors"
	"fmt"
	"strings"

	"provisioner/batch"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// puller is a station that is made of `pull`, `report` and `hand-back`.
type puller struct {
	// order is the request that has had no answer yet, if there is one.
	order vault.Request
	files []*pulled
}

// pulled is a sealed batch on a puller's disk, with its receipts.
type pulled struct {
	id       string
	sealed   batch.Sealed
	receipts []schema.Receipt
	reported bool
}

// pull draws a batch, programs all of it, and reports. With a derived profile it names the tags, or else new ones.
func (w *world) pull(l *line, count int, tagIDs ...string) error {
	c := w.dial(l.party, l.token)
	defer c.hangUp()
	c.RetryFor = w.patience()
	if l.order.ID == "" {
		l.order = vault.Request{ID: w.name("order"), Count: count, Source: l.kind.Source, Profile: l.kind.Profile}
		if tagIDs == nil {
			tagIDs = w.newNames(l, count)
		}
		if tagIDs != nil {
			l.order.TagIDs = &tagIDs
		}
	}
	if len(l.files) > 0 {
		l.order.Last = &l.files[len(l.files)-1].sealed
	}
	got, err := c.Pull(w.ctx, l.receiver(), l.order)
	if _, refused := errors.AsType[*schema.Problem](err); refused || !client.MayPass(err) {
		l.order = vault.Request{}
	}
	if err != nil {
		return w.tried(l.name+" pulls", err)
	}
	file := &pulled{id: got.Manifest.ID, sealed: got.Sealed}
	for _, keys := range got.Rows {
		t := w.tagToWrite(got.Manifest, keys)
		if t == nil {
			continue
		}
		w.write(t, got.Manifest, keys).become(vault.Programmed)
		file.receipts = append(file.receipts, schema.Receipt{KeyID: keys.ID, Status: string(vault.Programmed), TagID: t.id, Label: labelOf(keys.ID)})
	}
	l.files = append(l.files, file)
	return w.tried(fmt.Sprintf("%s pulls %s for %d tags, and reports on %d", l.name, file.id, len(got.Rows), len(file.receipts)), w.report(l, c))
}

func (w *world) report(l *line, c connection) (unmoved error) {
	for _, file := range those(l.files, func(f *pulled) bool { return !f.reported && len(f.receipts) > 0 }) {
		id, _, _ := strings.Cut(file.receipts[0].KeyID, "-") // a repeated row comes alone, and is reported to its first batch
		_, _, err := c.Report(w.ctx, id, file.receipts)
		if awaitsMove(err) {
			unmoved = err
			continue
		} else if err != nil && !isNotFound(err) {
			return err
		}
		// The receipts of a batch that the vault has lost follow its hand-back.
		file.reported = true
	}
	return unmoved
}

// handBackFiles hands back every file, and reports on it again.
func (w *world) handBackFiles(l *line) error {
	c := w.dial(l.party, l.token)
	defer c.hangUp()
	c.RetryFor = w.patience()
	for _, file := range l.files {
		_, err := c.HandBack(w.ctx, l.receiver(), file.sealed)
		if concernsOneBatch(err) {
			_ = w.tried(l.name+" hands back "+file.id, err)
		} else if err != nil {
			return w.tried(l.name+" hands back", err)
		}
		file.reported = false
	}
	return w.tried(l.name+" hands back, and reports", w.report(l, c))
}

// concernsOneBatch reports whether the other hand-backs can go on after an error.
func concernsOneBatch(err error) bool {
	return errors.Is(err, vault.ErrWrongIdentity) || codeOf(err) == "invalid" || codeOf(err) == schema.CodeConflict
}

func isNotFound(err error) bool { return codeOf(err) == "not_found" }

func codeOf(err error) string {
	if p, refused := errors.AsType[*schema.Problem](err); refused {
		return p.Code
	}
	return ""
}
