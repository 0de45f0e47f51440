package vault

import (
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/signing"
)

// The vault stores a manifest without its signature, and has the present signer sign it whenever
// it is handed out. A station that fetches an earlier batch again then needs no earlier key, which
// may have been stolen. The record's MAC shows that the manifest is the vault's.

// unsigned is a batch on its way out. It is signed after its transaction, so that no other change waits for that.
type unsigned struct {
	batch Batch
	pen   signing.Pen
}

// toSign and signed pass on an error, so that each can wrap a call.
func (t *txn) toSign(b Batch, err error) (unsigned, error) {
	if err != nil {
		return unsigned{}, err
	}
	pen, err := t.signers().Pen()
	return unsigned{b, pen}, err
}

func signed(u unsigned, err error) (Batch, error) {
	if err != nil {
		return Batch{}, err
	} else if u.batch.Station != ledger.Importer {
		u.batch.Signature = u.pen.Sign(u.batch.ID, u.batch.Manifest)
	}
	return u.batch, nil
}
