package ca

import (
	"os"
	"regexp"
	"slices"
	"testing"
)

func TestEveryTypeOfChangeIsListed(t *testing.T) {
	source, err := os.ReadFile("log_change_types.go")
	if err != nil {
		t.Fatal(err)
	}
	var declared []string
	for _, match := range regexp.MustCompile(`= ChangePrefix \+ "(.+)"`).FindAllSubmatch(source, -1) {
		declared = append(declared, ChangePrefix+string(match[1]))
	}
	if !slices.Equal(declared, changeTypes) {
		t.Errorf("declared %q, and listed %q", declared, changeTypes)
	}
}
