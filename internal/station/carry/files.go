// Package carry has the three files that someone carries between a line without a network
// and the vault, and what the carrier does with them on the vault's side.
//
//	an Order     out: what the line wants, under a random request id
//	a Lot        back: the sealed batch, and what the vault knows of the line's batches
//	a Report     out: the receipts that the vault is not known to have
//
// The carrier has the station's token, but not its identity, and so sees no key. Each file
// stands alone and may be used any number of times, in any order.
package carry

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/handover"
	"provisioner/vault"
)

// Order asks for one batch.
type Order struct {
	RequestID string   `json:"request_id"`
	Count     int      `json:"count"`
	TagIDs    []string `json:"tag_ids,omitempty"`
	Profile   string   `json:"profile,omitempty"`
	Source    string   `json:"source,omitempty"`
	// Recipient is the line's. It is empty for a plugin's identity that doesn't give one.
	Recipient string `json:"recipient,omitempty"`
	// Last is the line's latest batch, by which a vault that went back learns of it.
	Last string `json:"last_batch,omitempty"`
}

// Lot answers an order. Its batch and its other documents are signed. Batches is not,
// so a line uses it only to drop stock, and to choose which receipts to send.
type Lot struct {
	Batch     batch.Sealed          `json:"batch"`
	HandOvers []handover.Signed     `json:"hand_overs,omitempty"`
	Vault     vault.SignedRecipient `json:"vault"`
	Batches   []vault.Batch         `json:"batches"`
}

// Report has a line's receipts, in the order in which to send them.
type Report struct {
	Receipts []Receipt `json:"receipts"`
	// HandBacks is for a vault that has forgotten these batches. Only that vault can open them.
	HandBacks map[string]schema.HandBack `json:"hand_backs,omitempty"`
}

// Receipt is one with its batch.
type Receipt struct {
	schema.Receipt
	Batch string `json:"batch"`
}

// file is one of the three. Its kind gives its name, and the command that makes it.
type file interface {
	Order | Lot | Report
	kind() (name, maker string)
}

func (Order) kind() (name, maker string)  { return "order", "station order" }
func (Lot) kind() (name, maker string)    { return "lot", "pull --order" }
func (Report) kind() (name, maker string) { return "receipts", "station receipts" }

// MaxSize is the most bytes of a file.
const MaxSize = 1 << 30

const version = 1

func firstWords(name string) string { return "provisioner-" + name + " " }

// Encode gives a line that names the format, with the SHA-256 of the JSON that follows it.
// The digest shows damage, and proves nothing else.
func Encode[F file](f F) ([]byte, error) {
	name, _ := f.kind()
	text, err := json.MarshalIndent(f, "", " ")
	text = append(text, '\n')
	return append(fmt.Appendf(nil, "%s%d %s\n", firstWords(name), version, envelope.Digest(text)), text...), err
}

// Is reports whether some bytes are the start of a file of one kind.
func Is[F file](start []byte) bool {
	name, _ := (*new(F)).kind()
	return bytes.HasPrefix(start, []byte(firstWords(name)))
}

// Decode undoes [Encode]. Its errors quote nothing, since the file may be another with keys.
func Decode[F file](data []byte) (f F, err error) {
	name, maker := f.kind()
	first, text, _ := bytes.Cut(data, []byte("\n"))
	var stated int
	var digest string
	_, _ = fmt.Sscanf(string(first[:min(len(first), 200)]), firstWords(name)+"%d %s", &stated, &digest) // judged below
	switch {
	case !Is[F](data):
		return f, fmt.Errorf("it is not a file that `provisioner %s` wrote: name that file", maker)
	case stated > version:
		return f, errors.New("a later release wrote it: use a newer provisioner")
	case digest != envelope.Digest(text) || json.Unmarshal(text, &f) != nil:
		return f, damaged(maker)
	}
	return f, nil
}

func damaged(maker string) error {
	return fmt.Errorf("it is cut off or changed, and nothing in it was used: copy it again, or run `provisioner %s` again", maker)
}
