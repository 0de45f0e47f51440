package httpapi

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"reflect"
	"unicode/utf8"

	"provisioner/internal/safetext"
)

// The outline of a JSON body is the same document with each long string replaced by
// a short ticket. Only binary fields, in base64, have such strings. They are decoded
// once and put aside, and are put in their fields after huma has checked the outline.

const (
	longString = 64 << 10
	// maxOutline fits the 100,000 tags of an import, with the longest ids.
	maxOutline = 20 << 20
	// valuesPerObject limits objects further, since each becomes a map.
	valuesPerObject = 5
)

// outlineJSON returns a body's outline, or an error if that would cost too much to
// decode. It leaves faults of syntax in place, for the decoder to report.
func outlineJSON(body []byte, maxValues int, long *aside) ([]byte, error) {
	var outline []byte
	values, objects := 0, 0
	for len(body) > 0 {
		part, rest := body[:1], body[1:]
		switch body[0] {
		case '"':
			end := endOfString(body)
			part, rest = body[:end], body[end:]
			if end > longString {
				part = long.putBase64(part)
			}
		case ' ', '\t', '\r', '\n':
			rest = bytes.TrimLeft(rest, " \t\r\n")
		case '{':
			values, objects = values+1, objects+1
		case '[', ',':
			values++
		}
		outline, body = append(outline, part...), rest
		if values > maxValues || objects > maxValues/valuesPerObject || len(outline) > maxOutline {
			return nil, badRequest(fmt.Errorf("body: the route takes at most %s JSON values, %s of them objects, and %d MiB beside base64: "+
				"send long lists in several requests; /openapi.json describes the request",
				safetext.Count(maxValues), safetext.Count(maxValues/valuesPerObject), maxOutline>>20))
		}
	}
	return outline, nil
}

// endOfString returns the length of the JSON string with which text starts, or
// that of text if the string is never closed.
func endOfString(text []byte) int {
	for end := 1; ; {
		quote := bytes.IndexByte(text[end:], '"')
		if quote < 0 {
			return len(text)
		}
		end += quote + 1
		before := text[:end-1]
		if backslashes := len(before) - len(bytes.TrimRight(before, `\`)); backslashes%2 == 0 {
			return end
		}
	}
}

// aside holds the long parts of a body, by their tickets.
type aside map[string][]byte

func (a *aside) put(data []byte) (ticket []byte) {
	if *a == nil {
		*a = aside{}
	}
	name := rand.Text()
	(*a)[name] = data
	return []byte(name)
}

// putBase64 returns the JSON string that stands for a long one. If that is not
// base64, neither is its stand-in, so huma's error names the field.
func (a *aside) putBase64(quoted []byte) []byte {
	var data []byte
	// The decoder would make three bytes of each one that is not UTF-8.
	if !utf8.Valid(quoted) || json.Unmarshal(quoted, &data) != nil {
		a.put(nil) // no field claims this, so even a field for any text is refused
		return []byte(`"!"`)
	}
	return fmt.Appendf(nil, `"%s"`, base64.StdEncoding.EncodeToString(a.put(data)))
}

var errLongText = badRequest(fmt.Errorf("body: a text is longer than %d KiB, and only base64 may be: /openapi.json describes the request", longString>>10))

// restore replaces the tickets in a decoded request by what they stand for.
func (a aside) restore(request reflect.Value) error {
	a.fill(request)
	if len(a) > 0 {
		return errLongText
	}
	return nil
}

func (a aside) fill(v reflect.Value) {
	switch kind := v.Kind(); {
	case len(a) == 0:
	case kind == reflect.Pointer:
		a.fill(v.Elem())
	case kind == reflect.Struct:
		for i := range v.NumField() {
			a.fill(v.Field(i))
		}
	case kind == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8:
		if data, found := a[string(v.Bytes())]; found {
			delete(a, string(v.Bytes()))
			v.SetBytes(data)
		}
	case kind == reflect.Slice:
		for i := range v.Len() {
			a.fill(v.Index(i))
		}
	}
}
