package schema

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"slices"
)

// SealedBatch is a batch's three files in one answer.
type SealedBatch struct {
	ID        string `json:"id"`
	Manifest  string `json:"manifest" doc:"JSON, byte for byte as signed."`
	Signature string `json:"signature" doc:"A minisign signature."`
	Keys      []byte `json:"keys" doc:"An age file for the station's recipient."`
}

// Package json would copy the keys twice to write them, and pass over them three times to
// read them. So they come last, and are handled apart from the rest.
const keysStart, keysEnd = `,"keys":"`, `"}`

// JSON returns what [json.Marshal] does.
func (b SealedBatch) JSON() []byte {
	keys := b.Keys
	b.Keys = []byte{}
	rest, _ := json.Marshal(b) // strings always encode
	text := slices.Grow(rest[:len(rest)-len(keysEnd)], base64.StdEncoding.EncodedLen(len(keys))+len(keysEnd))
	return append(base64.StdEncoding.AppendEncode(text, keys), keysEnd...)
}

// ParseSealedBatch undoes [SealedBatch.JSON]. If it fails, the text may still be such
// a batch in other JSON.
func ParseSealedBatch(text []byte) (b SealedBatch, ok bool) {
	head, tail, _ := bytes.Cut(text, []byte(keysStart))
	encoded, last := bytes.CutSuffix(tail, []byte(keysEnd))
	if !last || json.Unmarshal(append(slices.Clip(head), '}'), &b) != nil {
		return b, false
	}
	keys, err := base64.StdEncoding.AppendDecode(nil, encoded)
	b.Keys = keys
	return b, err == nil
}
