// Recipes holds the code of docs/recipes.md, a file for each recipe. Any one of
// them can be pasted into a program alone. Run as it is, it streams an answer from OpenAI.
package main
