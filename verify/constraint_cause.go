package verify

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/text/unicode/norm"

	"vane.local/console/verify/text"
)

// cause says why a value violates the constraint, where comparing the two would not show that. It may be empty.
func (c Constraint) cause(value operand, plainWords bool) string {
	switch {
	case c.limitsPlace():
		return c.placeCause(value)
	case c.limitsCommands():
		return c.commandsCause(value, plainWords)
	case c.Fields != nil:
		return c.fieldsCause(value, plainWords)
	}
	operands := slices.Concat([]jsontext.Value{c.Equals, c.Min, c.Max}, c.In, c.NotIn)
	operands = slices.DeleteFunc(operands, func(v jsontext.Value) bool { return v == nil })
	sameType := func(v jsontext.Value) bool { return scalarType(v) == scalarType(value.raw) }
	if len(operands) > 0 && !slices.ContainsFunc(operands, sameType) {
		return "it is " + typeName(value.raw) + ", not " + typeName(operands[0])
	}
	for _, allowed := range append(slices.Clone(c.In), c.Equals) {
		if spelled, isString := asString(claim(allowed)); isString && value.raw.Kind() == '"' {
			if cause := spellingCause(value.text, spelled); cause != "" {
				return cause
			}
		}
	}
	return ""
}

func typeName(value jsontext.Value) string {
	switch value.Kind() {
	case '"':
		return "a string"
	case '0':
		return "a number"
	case '[':
		return "an array"
	case '{':
		return "an object"
	case 'n':
		return "null"
	default:
		return "a boolean"
	}
}

// spellingCause is empty unless two texts differ and yet look the same, or nearly.
func spellingCause(given, wanted string) string {
	const maxGrowth = 4 // neither normalising nor folding changes a text's length by more
	switch {
	case given == wanted || len(given) > maxGrowth*len(wanted):
		return ""
	case norm.NFC.String(given) == norm.NFC.String(wanted):
		return "it is in another Unicode form, " + text.Clip(strconv.QuoteToASCII(given)) +
			" in place of " + text.Clip(strconv.QuoteToASCII(wanted))
	case strings.EqualFold(given, wanted):
		return "it differs in case"
	}
	return ""
}

func (c Constraint) placeCause(value operand) string {
	texts := value.texts()
	switch kind := value.raw.Kind(); {
	case kind == '[' && texts != nil && len(texts) == 0:
		return `it is an empty array, which a server may take for "all"`
	case kind == '[' && texts == nil:
		return "it has an element that is not a string"
	case texts == nil:
		return "it is " + typeName(value.raw) + ", not a string"
	}
	const maxExamined = 32 // each costs as much as the whole constraint
	for _, place := range texts[:min(len(texts), maxExamined)] {
		violated, cause := c.foldersCause(place)
		if !c.limitsPath() {
			violated, cause = urlCause(place, c.Hosts)
		}
		switch {
		case !violated:
		case value.raw.Kind() == '"':
			return cause
		case cause == "":
			return "it has " + text.Quote(place)
		default:
			return "it has " + text.Quote(place) + ", and " + cause
		}
	}
	return ""
}

// foldersCause gives the first cause that any of the folders shows.
func (c Constraint) foldersCause(path string) (violated bool, first string) {
	for _, folder := range c.Folders() {
		violated, cause := pathCause(path, folder)
		if !violated {
			return false, ""
		}
		first = cmp.Or(first, cause)
	}
	return true, first
}

func pathCause(path, folder string) (violated bool, cause string) {
	steps, err := cleanPath(path)
	if err != nil {
		return true, "it " + err.Error()
	}
	wanted, _ := cleanPath(folder) // a bad one was refused with its grant
	shared := sharedSteps(steps, wanted)
	switch {
	case shared == len(wanted):
		return false, ""
	case strings.Contains(path, ".."):
		return true, "it leads to " + text.Clip(strings.TrimPrefix(steps[0], "/")+"/"+strings.Join(steps[1:], "/"))
	case shared < len(steps):
		return true, spellingCause(steps[shared], wanted[shared])
	}
	return true, ""
}

func urlCause(url string, hosts []string) (violated bool, cause string) {
	s, err := readURL(url)
	if err != nil {
		return true, "it " + err.Error()
	}
	if coversAll(hosts, []string{hostKey(s.port, s.host)}) {
		return false, ""
	}
	for _, pattern := range hosts {
		entry, _ := readHostPattern(pattern) // a bad one was refused with its grant
		if coversAll([]string{pattern}, []string{hostKey(cmp.Or(entry.port, "443"), s.host)}) {
			return true, fmt.Sprintf("its port is %s, and %s covers only %s", s.port, text.Clip(pattern),
				cmp.Or(entry.port, "80 and 443"))
		}
		if entry.below && entry.host == s.host {
			return true, text.Clip(pattern) + " covers only the hosts below " + s.host
		}
	}
	return true, ""
}
