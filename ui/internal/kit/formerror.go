package kit

import (
	"slices"
	"strings"

	"vane.local/console/verify/text"
)

// quotedOrWord matches what was typed, which an error repeats in quotes, or else one word.
var quotedOrWord = text.LazyRegexp(`"(?:[^"\\]|\\.)*"|[\w-]+`)

// relabelled is an error in a form's own words.
type relabelled struct {
	error
	message string
}

func (r relabelled) Error() string { return r.message }

func (r relabelled) Unwrap() error { return r.error }

// relabel puts the fields' labels in place of their names. A name that is also a plain word is replaced only where it
// opens the message, as its subject.
func (f *Form) relabel(err error) error {
	first := true
	message := quotedOrWord().ReplaceAllStringFunc(err.Error(), func(word string) string {
		isName := first || word != strings.ToLower(word)
		first = false
		if i := f.indexOf(word); i >= 0 && isName {
			return strings.TrimSpace(f.Fields[i].Label)
		}
		return word
	})
	return relabelled{err, message}
}

// indexOf finds the field that errors know by this name, or returns -1.
func (f *Form) indexOf(name string) int {
	return slices.IndexFunc(f.Fields, func(field *Field) bool {
		return name != "" && field.Name == name
	})
}

func (f *Form) reject(err error) {
	i := f.indexOf(f.st.FieldOf(err))
	if i < 0 {
		f.err = f.relabel(err)
		return
	}
	f.focus = i
	f.Fields[i].err = f.relabel(err)
}
