package main

import (
	"encoding/json"
	"strings"

	"provisioner/batch"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/storage/safefile"
)

// lastBatchFile keeps the signed manifest of a station's latest batch. It holds no secret.
type lastBatchFile string

// read returns nil if there is no such file, or it is damaged.
func (f lastBatchFile) read() *batch.Sealed {
	text, _ := readSmall(string(f))
	last, _ := schema.UnpackLastBatch(strings.TrimSpace(string(text)))
	return last
}

// keep stores a batch, unless it was fetched again and the kept one is later.
func (f lastBatchFile) keep(kept *batch.Sealed, p client.Pulled) {
	var m batch.Manifest
	if kept != nil && json.Unmarshal(kept.Manifest, &m) == nil && m.Station == p.Manifest.Station &&
		m.Sequence >= p.Manifest.Sequence && !m.Created.Before(p.Manifest.Created) {
		return
	}
	if err := safefile.Replace(string(f), []byte(schema.PackLastBatch(&p.Sealed)+"\n")); err != nil {
		say("note: %v. So this station can't show the vault that it was put back from a snapshot.", err)
	}
}
