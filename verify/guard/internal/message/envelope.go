package message

import (
	"bytes"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Envelope is what it takes to answer a message with an error.
type Envelope struct {
	// ID is nil if the message has none.
	ID jsontext.Value
	// Versioned means that the sender declared a version of MCP, and so expects JSON-RPC.
	Versioned bool
}

// Glance reads what it can from a body that may be malformed or cut short. Nothing may be allowed on its word.
func Glance(body []byte) Envelope {
	var found Envelope
	var method string
	var offersVersion bool
	d := jsontext.NewDecoder(bytes.NewBuffer(body), lenient)
	inMeta := func(name string) bool {
		found.Versioned = found.Versioned || name == "io.modelcontextprotocol/protocolVersion"
		return d.SkipValue() == nil
	}
	inParams := func(name string) bool {
		if name == "_meta" {
			return walk(d, inMeta)
		}
		offersVersion = offersVersion || name == "protocolVersion"
		return d.SkipValue() == nil
	}
	walk(d, func(name string) bool {
		if name == "params" {
			return walk(d, inParams)
		}
		value, err := d.ReadValue()
		switch {
		case name == "id" && value.IsValid():
			found.ID = idOf(value.Clone())
		case name == "method":
			method = stringOf(value)
		}
		return err == nil
	})
	found.Versioned = found.Versioned || (method == "initialize" && offersVersion)
	return found
}

// walk calls member with each name in the next value, if that is an object, until it returns false.
// Member must read the value. Walk reports whether it reached the end.
func walk(d *jsontext.Decoder, member func(name string) bool) bool {
	if d.PeekKind() != '{' {
		return d.SkipValue() == nil
	}
	_, _ = d.ReadToken() // the brace that was peeked
	for d.PeekKind() == '"' {
		name, err := d.ReadToken()
		if err != nil || !member(name.String()) {
			return false
		}
	}
	_, err := d.ReadToken()
	return err == nil
}

// IsAnswer reports whether a server's message is a result or an error. It reads no further than it must.
func IsAnswer(reply []byte) (answer bool) {
	d := jsontext.NewDecoder(bytes.NewBuffer(reply), lenient)
	walk(d, func(name string) bool {
		answer = name == "result" || name == "error"
		return !answer && name != "method" && d.SkipValue() == nil
	})
	return answer
}

// The codes that JSON-RPC and MCP define for faults which the guard finds.
const (
	InvalidRequest = -32600
	InvalidParams  = -32602
	HeaderMismatch = -32020
)

// Failure is a JSON-RPC error response.
type Failure struct {
	Version string         `json:"jsonrpc"`
	ID      jsontext.Value `json:"id,omitzero"`
	Error   struct {
		Code    int    `json:"code"`
		Message string `json:"message"`
		Data    struct {
			Code string `json:"code"`
		} `json:"data"`
	} `json:"error"`
}

// Fail makes the error for the request with this ID, which may be nil. The guard's code leads the sentence, since many
// clients show nothing else.
func Fail(id jsontext.Value, number int, code, sentence string) Failure {
	failure := Failure{Version: "2.0", ID: id}
	failure.Error.Code = number
	failure.Error.Message = code + ": " + sentence
	failure.Error.Data.Code = code
	return failure
}

// Encode gives the failure as one line of JSON.
func (f Failure) Encode() []byte {
	encoded, _ := json.Marshal(f, jsontext.AllowInvalidUTF8(true)) // its ID was read as JSON
	return encoded
}

// Cancellation is the notification that tells a server to stop work on m.
func (m Message) Cancellation() []byte {
	return []byte(`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":` + string(m.ID) + `}}`)
}
