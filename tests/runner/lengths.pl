# Solves an uneroded puzzle from pieces.csv alone: equal edges are mates, and pieces are laid edge to edge.
use strict;
use warnings;

my ($puzzle, $solution) = @ARGV;
my (%pieces, %edges, @matings);
open my $in, '<', "$puzzle/pieces.csv" or die "pieces.csv: $!";
<$in>;
while (<$in>) {
    my ($piece, $x, $y) = split /,/;
    push @{ $pieces{$piece} }, [ $x + 0, $y + 0 ];
}

sub ends { my ($outline, $edge) = @_; ($outline->[$edge], $outline->[ ($edge + 1) % @$outline ]) }
sub heading { my ($from, $to) = @_; atan2 $to->[1] - $from->[1], $to->[0] - $from->[0] }

for my $piece (sort keys %pieces) {
    for my $edge (0 .. $#{ $pieces{$piece} }) {
        my ($from, $to) = ends($pieces{$piece}, $edge);
        my $length = sqrt(($to->[0] - $from->[0])**2 + ($to->[1] - $from->[1])**2);
        push @matings, map { [ split(/,/), $piece, $edge ] } grep { abs($edges{$_} - $length) < 1e-3 } keys %edges;
        $edges{"$piece,$edge"} = $length;
    }
}

my %placed = (0 => $pieces{0});
for ((map { ($_, [ @$_[ 2, 3, 0, 1 ] ]) } @matings) x keys %pieces) {
    my ($p, $e, $q, $f) = @$_;
    next if !$placed{$p} or $placed{$q};
    my ($target_end, $target) = ends($placed{$p}, $e);
    my ($pivot, $end) = ends($pieces{$q}, $f);
    my $turn = heading($target, $target_end) - heading($pivot, $end);
    for my $vertex (@{ $pieces{$q} }) {
        my ($x, $y) = ($vertex->[0] - $pivot->[0], $vertex->[1] - $pivot->[1]);
        push @{ $placed{$q} },
          [ $target->[0] + $x * cos($turn) - $y * sin($turn), $target->[1] + $x * sin($turn) + $y * cos($turn) ];
    }
}

open my $out, '>', "$solution/placed.csv" or die "placed.csv: $!";
print $out "piece,x,y\n";
for my $piece (sort keys %placed) { print $out "$piece,$_->[0],$_->[1]\n" for @{ $placed{$piece} } }
open $out, '>', "$solution/matings.csv" or die "matings.csv: $!";
print $out "piece1,edge1,piece2,edge2\n", map { join(',', @$_) . "\n" } @matings;
