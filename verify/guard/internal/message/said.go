package message

import (
	"bytes"
	"slices"

	"github.com/go-json-experiment/json/jsontext"
)

// Said is the outline of what a server sent.
type Said struct {
	// IsMessage is false for anything but one JSON-RPC message, such as a banner or a line of a log.
	IsMessage bool
	// ID is nil if there is none.
	ID jsontext.Value
	// Method is empty for an answer.
	Method string
	// Failed marks an error, or a tool's result with isError.
	Failed bool

	// holds is the names of the lists in a result.
	holds []string
}

// Outline reads a server's message as leniently as a client would.
func Outline(body []byte) Said {
	var said Said
	var versioned, answers bool
	d := jsontext.NewDecoder(bytes.NewBuffer(body), lenient)
	inResult := func(name string) bool {
		said.Failed = said.Failed || (name == "isError" && d.PeekKind() == 't')
		if slices.Contains(listNames, name) && d.PeekKind() == '[' {
			said.holds = append(said.holds, name)
		}
		return d.SkipValue() == nil
	}
	whole := walk(d, func(name string) bool {
		if name == "result" {
			answers = true
			return walk(d, inResult)
		}
		value, err := d.ReadValue()
		switch name {
		case "jsonrpc":
			versioned = true
		case "id":
			said.ID = idOf(value.Clone())
		case "method":
			said.Method = stringOf(value)
		case "error":
			answers = true
			said.Failed = said.Failed || !absent(value)
		}
		return err == nil
	})
	said.IsMessage = whole && d.InputOffset() == int64(len(body)) && versioned && answers == (said.Method == "")
	return said
}

// Failed reports whether an answer is an error, or a tool's result with isError. Most are spared a parse.
func Failed(answer []byte) bool {
	return bytes.Contains(answer, []byte(`rror"`)) && Outline(answer).Failed
}
