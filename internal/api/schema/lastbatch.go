package schema

import (
	"encoding/base64"
	"errors"
	"strings"

	"provisioner/batch"
)

// LastBatchHeader carries the signed manifest of a station's last batch with its next
// request. It is a header so that servers of earlier releases pass over it.
const LastBatchHeader = "Provisioner-Last-Batch"

// PackLastBatch writes the manifest and its signature in base64, with a dot between.
// Nil gives the empty text.
func PackLastBatch(s *batch.Sealed) string {
	if s == nil {
		return ""
	}
	return base64.StdEncoding.EncodeToString(s.Manifest) + "." + base64.StdEncoding.EncodeToString(s.Signature)
}

// UnpackLastBatch undoes [PackLastBatch].
func UnpackLastBatch(text string) (*batch.Sealed, error) {
	if text == "" {
		return nil, nil
	}
	first, second, _ := strings.Cut(text, ".")
	manifest, err := base64.StdEncoding.DecodeString(first)
	signature, signatureErr := base64.StdEncoding.DecodeString(second)
	if err != nil || signatureErr != nil || len(manifest) == 0 || len(signature) == 0 {
		return nil, errors.New(LastBatchHeader + " must be a manifest and its signature in base64, with a dot between")
	}
	return &batch.Sealed{Manifest: manifest, Signature: signature}, nil
}
