package schema

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"
)

func TestASealedBatchIsPlainJSON(t *testing.T) {
	b := SealedBatch{ID: "b1", Manifest: `{"request_id": ","keys":"AA=="}`, Signature: "line\n", Keys: []byte("\xff\xfe age")}
	want, _ := json.Marshal(b)
	if got := b.JSON(); !bytes.Equal(got, want) {
		t.Errorf("got %s, want %s", got, want)
	}
	if got, ok := ParseSealedBatch(want); !ok || !reflect.DeepEqual(got, b) {
		t.Errorf("got %+v, %v", got, ok)
	}
	for _, other := range []string{``, `{"id":"b1"}`, `{"id":"b1","keys":"AA==","later":"field"}`, `{"id":"b1","keys":"\/A=="}`} {
		if _, ok := ParseSealedBatch([]byte(other)); ok {
			t.Errorf("%s was not left to package json", other)
		}
	}
}
