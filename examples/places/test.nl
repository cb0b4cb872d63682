borders(darkhan, chita).
borders(gobi, erden).
borders(orsa, navia).
borders(umbra, tamar).
part_of(altan, ostland).
part_of(askby, norland).
part_of(quera, sudland).
part_of(vela, sudland).
