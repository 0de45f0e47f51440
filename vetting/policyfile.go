package vetting

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"unicode/utf8"

	"provisioner/internal/safetext"
	"provisioner/perm"
)

// ParsePolicy reads a policy file: a JSON object with the fields of [Policy].
// The name defaults to "custom". Other fields that are left out are those of
// [Default], of [AES] with for_aes, or of [CycleOnly] at 48 and 16 bits.
func ParsePolicy(data []byte) (Policy, error) {
	// The width and the name pick the defaults, so the file is read twice.
	first := Policy{Name: "custom", Bits: perm.Bits128}
	if err := decodeStrictly(data, &first); err != nil {
		return Policy{}, err
	}
	p := Default()
	if first.Bits != p.Bits {
		p = CycleOnly(first.Bits)
	} else if first.ForAES {
		p = AES()
	}
	if builtin, ok := Builtin(first.Name, first.Bits); ok {
		p.Predictable, p.Derived = builtin.Predictable, builtin.Derived
	}
	p.Name = first.Name
	if err := decodeStrictly(data, &p); err != nil {
		return Policy{}, err
	}
	if p != p.completed() {
		return Policy{}, errReserved(p.Name)
	}
	return p, p.Validate()
}

var errNoObject = errors.New(`a policy is one whole JSON object, such as {"name": "long", "horizon": 50000}`)

var jsonKinds = map[reflect.Kind]string{
	reflect.String: "text in quotes", reflect.Bool: "true or false, without quotes",
	reflect.Int: "a whole number, without quotes or a point", reflect.Float64: "a number, without quotes",
}

func decodeStrictly(data []byte, p *Policy) error {
	// Package json would take null for "left out", and bad UTF-8 for U+FFFD.
	if !utf8.Valid(data) {
		return errors.New("the text is not UTF-8: save it as UTF-8")
	}
	if err := checkFields(data); err != nil {
		return err
	}
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields()
	err := dec.Decode(p)
	var wrongType *json.UnmarshalTypeError
	var syntax *json.SyntaxError
	switch {
	case err == nil && len(bytes.TrimSpace(data[dec.InputOffset():])) > 0:
		return errors.New("there is more text after the policy's closing brace: remove it")
	case err == nil:
		return nil
	case errors.As(err, &wrongType) && wrongType.Field != "":
		return fmt.Errorf("%s must be %s", wrongType.Field, jsonKinds[wrongType.Type.Kind()])
	case errors.As(err, &syntax):
		return fmt.Errorf(`line %d is not valid JSON: a policy looks like {"name": "long", "horizon": 50000}`,
			1+bytes.Count(data[:syntax.Offset], []byte("\n")))
	case wrongType != nil, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errNoObject
	}
	return fmt.Errorf("%s: the fields are name, bits, horizon, max_count, min_distinct, min_state_bits, "+
		"known_key, pattern, text, duplicate, related, predictable, derived and for_aes", safetext.Printable(err.Error()))
}

// checkFields refuses a field that is null, or that is given twice. It leaves
// errors of syntax to the decoder.
func checkFields(data []byte) error {
	dec := json.NewDecoder(bytes.NewReader(data))
	if start, _ := dec.Token(); start != json.Delim('{') {
		return errNoObject
	}
	for seen := map[string]bool{}; dec.More(); {
		token, _ := dec.Token()
		name, ok := token.(string)
		var value json.RawMessage
		if !ok || dec.Decode(&value) != nil {
			break
		}
		name = strings.ToLower(name) // as the decoder matches names
		if string(value) == "null" {
			return fmt.Errorf("%s is null: give it a value, or leave it out", safetext.Printable(name))
		} else if seen[name] {
			return fmt.Errorf("%s is given twice: keep one", safetext.Printable(name))
		}
		seen[name] = true
	}
	return nil
}
