package main

import (
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"vane.local/console/assets"
)

var promise = flag.Bool("promise", false, "add what is new to testdata/promised.txt")

// TestWhatWasPromisedIsStillThere holds names, not types or behaviour. A name joins the list only on purpose.
func TestWhatWasPromisedIsStillThere(t *testing.T) {
	t.Parallel()
	const path = "testdata/promised.txt"
	present := slices.Concat(commandsAndFlags(new(app).commandsFor(nil)), routes(t), exportedNames(t))
	listed, _ := os.ReadFile(path) // if it is missing, everything is new
	promised := strings.FieldsFunc(string(listed), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, name := range promised {
		if !slices.Contains(present, name) {
			t.Errorf("%s was released, and is gone", name)
		}
	}
	all := slices.Compact(slices.Sorted(slices.Values(append(present, promised...))))
	if *promise {
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	} else if added := slices.DeleteFunc(all, func(name string) bool { return slices.Contains(promised, name) }); len(added) > 0 {
		t.Errorf("%q are new: hide them, or run this test with -promise", added)
	}
}

func commandsAndFlags(command *cobra.Command) []string {
	found := []string{command.CommandPath()}
	command.LocalFlags().VisitAll(func(f *pflag.Flag) { found = append(found, command.CommandPath()+" --"+f.Name) })
	for _, sub := range command.Commands() {
		found = append(found, commandsAndFlags(sub)...)
	}
	return found
}

func routes(t *testing.T) (found []string) {
	var description struct {
		Paths map[string]map[string]struct{} `json:"paths"`
	}
	if err := json.Unmarshal(assets.OpenAPI, &description); err != nil {
		t.Fatal(err)
	}
	for path, methods := range description.Paths {
		for method := range methods {
			found = append(found, strings.ToUpper(method)+" "+path)
		}
	}
	return found
}

func exportedNames(t *testing.T) (found []string) {
	for _, top := range []string{"assets", "ca", "store", "ui", "verify"} {
		err := filepath.WalkDir(filepath.Join("..", "..", top), func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") ||
				strings.Contains(path, "internal") || strings.Contains(path, "testdata") {
				return err
			}
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
			if err == nil && ast.FileExports(file) {
				for _, declaration := range file.Decls {
					found = append(found, namesIn(file.Name.Name, declaration)...)
				}
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return found
}

// namesIn takes a declaration from which the unexported parts are gone.
func namesIn(owner string, declaration ast.Node) (found []string) {
	add := func(names ...*ast.Ident) {
		for _, name := range names {
			found = append(found, owner+"."+name.Name)
		}
	}
	ast.Inspect(declaration, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.FuncDecl:
			if node.Recv != nil {
				receiver := strings.TrimPrefix(types.ExprString(node.Recv.List[0].Type), "*")
				owner += "." + receiver
				if !token.IsExported(receiver) {
					return false
				}
			}
			add(node.Name)
		case *ast.TypeSpec:
			add(node.Name)
			found = append(found, namesIn(owner+"."+node.Name.Name, node.Type)...)
		case *ast.ValueSpec:
			add(node.Names...)
		case *ast.Field:
			add(node.Names...)
		case *ast.FuncType:
		default:
			return true
		}
		return false
	})
	return found
}
