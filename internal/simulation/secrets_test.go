package simulation

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

func (w *world) replaceSomeSigner() {
	stolen := w.dice.percent(40)
	if _, err := w.listSigners(); err == nil {
		w.ask(w.replacingSigner(stolen))
	}
}

// replacingSigner needs the list of signers to be fresh.
func (w *world) replacingSigner(stolen bool) command {
	old := w.admin.signers[len(w.admin.signers)-1]
	return command{
		what: fmt.Sprintf("signer replace --stolen=%t", stolen), guarded: true,
		request: client.Send(http.MethodPost, "/v1/signers", schema.SignerChange{Stolen: stolen}),
		done: func(string) {
			if stolen {
				w.admin.stolen = append(w.admin.stolen, old)
			}
			w.admin.remember(advice.RepeatSigner, "", w.repeatSigner)
		},
	}
}

func (w *world) repeatSigner() error {
	if _, err := w.listSigners(); err != nil {
		return err
	}
	c := w.replacingSigner(len(w.admin.stolen) > 0)
	if err := w.carryOut(c); err != nil {
		return err
	}
	return w.givePin(w.parties...)
}

// listSigners returns the present signer.
func (w *world) listSigners() (present minisign.PublicKey, err error) {
	page, err := query[schema.Page[vault.SignerTerm]](w, "signer list", "/v1/signers")
	if err != nil {
		return present, err
	}
	w.admin.signers = nil
	for _, term := range page.Items {
		if !term.Stolen {
			w.admin.signers = append(w.admin.signers, term.PublicKey)
		}
		w.must(present.UnmarshalText([]byte(term.PublicKey)))
	}
	return present, nil
}

func (w *world) givePin(to ...*party) error {
	present, err := w.listSigners()
	if err == nil {
		for _, p := range to {
			p.pin = present
		}
	}
	return err
}

// putBackPin tries the earlier pins that a data folder has kept, until the vault opens.
// A folder that has none of use gets the pin of a replica that runs.
func (w *world) putBackPin(r *replica) error {
	pin := filepath.Join(r.dir, "signer.pub")
	earlier, err := filepath.Glob(pin + ".*")
	w.must(err)
	for _, path := range earlier {
		text, err := os.ReadFile(path)
		w.must(err)
		w.must(os.WriteFile(pin, text, 0o600))
		p, err := w.open(r)
		if err == nil {
			w.end(p)
		}
		if !slices.Contains(advice.Of(err), advice.PutBackPin) {
			return nil
		}
	}
	return os.Remove(pin)
}

func (w *world) rekeyAndStart() {
	w.admin.note(subject{}, w.rekey())
	w.restartMost()
}

func (w *world) rekey() error {
	w.stopAll()
	a, id := &w.admin, w.newIdentity()
	a.identities = append(slices.Clip(a.identities), id)
	w.looksAtLoss(a.at)
	err := vault.Rekey(w.ctx, w.location(a.at), vault.Holders{Identities: []age.Identity{id}, Recipient: id.Recipient()}, a.presented...)
	w.past.keyring, w.watched = len(a.identities), time.Time{}
	if w.database != nil {
		w.database.standby = nil
	}
	if err == nil {
		a.presented = []age.Identity{id}
		a.remember(advice.RepeatRekey, "", func() error {
			if err := w.rekey(); err != nil {
				return err
			}
			return w.startOne()
		})
	}
	return w.tried("rekey on "+a.at.name, err)
}
