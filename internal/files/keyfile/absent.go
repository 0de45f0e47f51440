package keyfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"provisioner/internal/files/spreadsheet"
)

// An empty cell among keys is an error, except where a standard lets a device do
// without one key because it has another.

var (
	rootKeys    = []string{"appkey", "nwkkey"}
	sessionKeys = []string{"appskey"}
)

// excusedBy gives, for each key that a row may lack, the keys of which it must then have one.
var excusedBy = map[string][]string{
	// A SIM has the operator's OP, or the OPc that is derived from it.
	"op": {"opc"}, "opc": {"op"},
	// LoRaWAN 1.0 has no NwkKey, and 1.1 no GenAppKey. A device that joins has root
	// keys, and one that is activated by personalisation has session keys.
	"nwkkey": {"appkey", "appskey"}, "genappkey": rootKeys, "appkey": sessionKeys,
	"appskey": rootKeys, "nwkskey": {"appkey", "nwkkey", "fnwksintkey"},
	"fnwksintkey": {"appkey", "nwkskey"}, "snwksintkey": {"appkey", "nwkskey"}, "nwksenckey": {"appkey", "nwkskey"},
}

// roleOf returns a column's name as excusedBy has it: appkey for "AppKey (hex)" and for app_key.key.
func roleOf(c column) string {
	name := spreadsheet.Name(c.name)
	if c.parent != "" && (name == "key" || name == "value") {
		name = spreadsheet.Name(lastStep(c.parent))
	}
	return strings.Replace(strings.TrimSuffix(name, "hex"), "network", "nwk", 1)
}

func isBlank(value string) bool {
	return value == "" || value == "-" || len(value) <= 4 && slices.Contains([]string{"n/a", "na", "null", "none"}, strings.ToLower(value))
}

// rightlyAbsent reports whether a row may do without the key in a column, and does.
// It gives one note for each such column.
func (ch *chooser) rightlyAbsent(line int, columns []column, i int, value func(column int) string) bool {
	if !isBlank(value(i)) {
		return ch.copiesAppKey(line, columns, i, value)
	}
	role := roleOf(columns[i])
	instead := -1
	for _, other := range excusedBy[role] {
		if n := columnFor(other, columns); n >= 0 && !isBlank(value(n)) {
			instead = n
		}
	}
	if instead < 0 || role == "nwkkey" && roleOf(columns[instead]) == "appkey" && strings.HasPrefix(loRaWANVersion(columns, value), "11") {
		return false
	}
	ch.report.noteOnce(remark, line, fmt.Sprintf("not every row has a key in %q, and such a device needs none beside its other keys", safeLabel(columns[i].path())))
	return true
}

// copiesAppKey reports whether a cell is the NwkKey of a LoRaWAN 1.0 device, which some
// programs fill with its AppKey. If the user names the columns, all their cells are read.
func (ch *chooser) copiesAppKey(line int, columns []column, i int, value func(column int) string) bool {
	if !columns[i].says.nwkKey || len(ch.opts.Columns) > 0 {
		return false
	}
	if app := columnFor("appkey", columns); app < 0 || value(app) != value(i) || !strings.HasPrefix(loRaWANVersion(columns, value), "10") {
		return false
	}
	ch.report.noteOnce(remark, line, fmt.Sprintf("%q repeats the AppKey of LoRaWAN 1.0 devices, which have only that one key, and it is vetted once", safeLabel(columns[i].path())))
	return true
}

func columnFor(role string, columns []column) int {
	return slices.IndexFunc(columns, func(c column) bool { return roleOf(c) == role })
}

var versionName = regexp.MustCompile(`^(lora(wan)?)?(mac|spec)?(version)?$`)

// loRaWANVersion returns the digits of a row's version, such as 103 for MAC_V1_0_3, or "".
func loRaWANVersion(columns []column, value func(column int) string) string {
	i := slices.IndexFunc(columns, func(c column) bool { return c.name != "" && roleOf(c) != "mac" && versionName.MatchString(roleOf(c)) })
	if i < 0 {
		return ""
	}
	return strings.TrimLeftFunc(spreadsheet.Name(value(i)), unicode.IsLetter)
}

// adoptLateColumns starts to read a column that may be empty, and was so in the
// rows that the layout was worked out from.
func (t *tableReader) adoptLateColumns(row spreadsheet.Row) {
	if len(t.opts.Columns) > 0 || t.opts.Purpose != ToVet {
		return
	}
	for i, c := range t.columns {
		if c.keyLike() || !c.namesKey() || isBlank(row.Cell(i)) || slices.Contains(t.keys, i) || excusedBy[roleOf(c)] == nil {
			continue
		}
		if _, isKey := parseKey(t.opts.Width, row.Cell(i)); isKey && !t.lacksUnexcusedKey(row) {
			t.keys, t.checks, t.into = append(t.keys, i), append(t.checks, nil), append(t.into, t.collector.column(t.nameOf(i)))
			t.file.several = true
		}
	}
}

func (t *tableReader) lacksUnexcusedKey(row spreadsheet.Row) bool {
	return slices.ContainsFunc(t.keys, func(i int) bool {
		return lookOf(t.opts.Width, row.Cell(i)) == unlike && !t.chooser.rightlyAbsent(row.Line, t.columns, i, row.Cell)
	})
}

// withoutAbsent drops the fields of a record that are rightly empty, and returns the columns of the rest.
func (j *jsonReader) withoutAbsent(r *record, columns []column) []column {
	const mostFields = 256 // each empty one is compared with all the others
	if len(columns) > mostFields {
		return columns
	}
	for i := len(columns) - 1; i >= 0; i-- {
		if j.chooser.rightlyAbsent(r.fields[i].line, columns, i, func(n int) string { return r.fields[n].value }) {
			r.fields, columns = slices.Delete(r.fields, i, i+1), slices.Delete(columns, i, i+1)
		}
	}
	return columns
}
