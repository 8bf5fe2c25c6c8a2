# What words suggest. words.py matches them as whole words, whatever their case and separators.
#
# A topic is a list of phrases with commas between. "a/b" is either word, and "a?" may be left out.
# The words of a phrase may be written together, and its last may take an "s" if it has four letters
# or more. So "gene? symbol" finds `Symbol`, `gene_symbols` and `GENESYMBOL`, but never `symbolic`.
# A capital within a word starts a new one, so `miRNA` is "mi rna".

# Cells. These three are matched as they stand, but for their case.
missing:
  marks: ["", na, n/a, n.a., n.a, <na>, nan, "null", --, ---, ., "?",
          "#n/a", "#null!", "#value!", "#num!", "#div/0!", "#ref!", "#name?"]
  # These are no missing gene symbols: UNK is a gene.
  words: [nd, n.d., unk, unknown, missing, not available, not applicable, not known, not determined,
          not reported, not recorded, not collected, not provided]
  # These are real levels of a treatment or a receptor status.
  among numbers: [none, "-"]
not detected: >-
  undet/undetermined/undetected, no/not detected/ct/cq/cp/amp/amplification/data/call, n d,
  below? lod/loq/llod/lloq, bdl, blq
unit:
  years: y, yr, yrs, year, y o
  months: mo, mos, mon, mth, mths, month
  weeks: w, wk, wks, week
  days: d, day, days
  hours: h, hr, hrs, hour
  minutes: min, mins, minute
  seconds: sec, secs, second
  "%": percent, pct
  lb: lb, lbs
  µg: ug, μg, mcg
  µm: um, μm
other unit: mm, cm, nm, kg, g, mg, ng, ml, gy, mmhg
unit heading: time? unit, uom
dose unit: nm, um, μm, mm, ng, ug, μg, mg, gy
beside a date: >-
  st, nd, rd, th, of, mon/tue/tues/wed/thu/thurs/fri/sat/sun, monday/tuesday/wednesday/thursday/friday/saturday/sunday

# Samples, people and visits.
sample heading: sample/specimen/library id/name/no/code?, gsm, geo accession, barcode
id: id, ids, identifier, no, nr, num, number, code, name, barcode
row counter: x, index, unnamed 0, column 1, row name/number?, no, nr
names a sample: id, ids, identifier, name, sample id?, library, title, description, file, barcode, column, specimen, tag
serial heading: v, x, col, column, rep, replicate
person: patient, pat, pt, subject, subj, donor, individual, participant, person, animal, mouse, volunteer
person heading: >-
  patient/pat/pt/subject/subj/donor/individual/participant/person/animal/mouse/volunteer/case/pair/biosample
  id/ids/identifier/no/nr/num/number/code/name/barcode?,
  bio sample id/name?, pid, usubjid
# What tells one person's samples apart.
visit: >-
  pre, post, before, after, baseline, bl, on, follow up, fu, visit, v, t, tp, time point, d, day, w, wk, week,
  month, n, nt, tumor, tumour, normal, adjacent, primary, met, metastasis, relapse, diagnosis, dx,
  lesional, left, right, blood
occasion: visit, time point?, day, week, month, condition, treatment, tissue
# A number after one of these counts no people.
step: day, week, month, hour, dose, batch, plate, lane, run, chip, slide, pool, rep, replicate, r, l
replicate: rep, replicate
sex label: {male: "male, m, man, men", female: "female, f, woman, women"}
demographic: sex, gender, race, ethnicity, age

# Batches. A word of the second list names one only among those of the third.
batch: >-
  seq/rna/lib/array? batch id/no/number?, flow cell id?, sentrix, scanner, sequencer,
  scan/hyb/hybridization/hybridisation/process/processed/processing/extract/extraction/seq/sequence/sequencing/array/experiment/library/run date/day/year
batch by itself: >-
  plate id?, site id?, center, centre, hospital, institute, institution, lab, laboratory, run, lane, instrument,
  platform, chip, cartridge, slide, kit, operator, cohort, study, data set, date
beside a batch: >-
  id, no, nr, number, name, code, barcode, label, type, model, version, lot, location, source, origin, original,
  of, the, ch, tissue source, sample, collection, collecting, clinical, medical, recruitment, recruiting,
  enrollment, enrolment, enrolling, treating, submitting, contributing, participating, processing, prep,
  preparation, extraction, isolation, amplification, labeling, labelling, hybridization, hybridisation, scan,
  seq, sequencing, array, microarray, bead, gene, rna, dna, pcr, library, assay, illumina, affy, trial
# A column with such labels describes the patients, whatever its name.
clinical label: >-
  elevated, normal, abnormal, high, low, positive, negative, control, healthy, case, tumor, tumour, cancer,
  left, right, colon, rectum, ileum, liver, lung, skin, breast, brain, bone, lymph node, ovary, omentum,
  peritoneum, stomach, antrum, cardia, extremity, trunk, head, neck, tongue
quality: >-
  read, rin, pmi, mapped, aligned, coverage, depth, library, yield, quality, qc, replicate, rep, concentration,
  bias, duplicate, duplication, bases, alignment, fragment, bytes, column
# Technical replicates of one sample may differ in these, unless they are biological.
bench: >-
  rep, reps, replicate, tech, technical, tech rep, well position?, dilution, vol, volume, input, aliquot, position,
  injection, chamber, qc, flag, warning
biological: bio, biol, biological, bio rep

# Survival.
endpoint:
  death: os time/status/event/months/days?, overall, death, dead, died, vital status?, alive, deceased, living, dod
  death from the disease: dss, bcss, css, specific
  relapse: rfs, dfs, dfi, relapse, relapsed, recurrence, recur, recurred, disease free
  metastasis: drfs, dmfs, dm, mfs, metastasis, metastases, distant
  progression: pfs, pfi, ttp, progression, progressed
  a first event: efs, event free
last alive: last known? alive
last contact: follow, follow up, fu time?, fup, contact, seen, last known? alive
time to an event: >-
  time, surv, survival, follow, follow up, fu, os, dss, dfs, rfs, pfs, efs, mfs, dmfs, drfs, days/months to
survival: survival, surv time?, suvival
duration: time, t, aval, hour, hrs, day, days, week, wk, wks, month, mo, mos, mth, mths, year, yr, yrs
status: event, e, status, stat, fustat, outcome, censor, censored, censoring, censorship, cens, cnsr
filler: patient, last, at, up, of, to, the, ch, indicator, occurred, current, first
start: >-
  diagnosis, diagnosed, dx, surgery, surgical, surg, operation, resection, randomization, randomisation,
  randomized, randomised, start, enrolment, enrollment, enrolled, entry, inclusion, baseline
death: dead, deceased, died, death, expired, dod, d, mortality
event: >-
  dead, deceased, died, death, expired, dod, d, relapse, relapsed, recurrence, recurred, recurrent, progression,
  progressed, metastasis, metastases, event, failure, uncensored
censored: alive, living, a, censor, censored, ned, awd, lost, ltf, ltfu, survivor, survived, remission
surely censored: alive, living, lost, withdrawn, withdrew, withdrawal
no event: >-
  no/non/not dead/deceased/died/death/relapse/relapsed/recurrence/recurred/recurrent/progression/progressed/metastasis/event/failure,
  disease/relapse/recurrence/progression/event/metastasis/tumor/tumour/cancer? free, no evidence of disease
other cause: unrelated, other cause, doc, dooc, non cancer, without
alive with disease: awd, with disease
before death: rfs, drfs, dfs, pfs, efs, dmfs, free, relapse, recurrence, progression
# A column with such a name may have 1 for those without the event.
reversing: censor, censored, censoring, censorship, cens, cns, cnsr, csr, alive, living, survived, survivor

# Classes and tissues.
negation: no, non, not, free, without, neg, negative, un
negative class: >-
  neg, negative, no, non, not, n, nr, false, absent, control, ctrl, ctl, normal, healthy, benign, wt, wild type?,
  untreated, vehicle, placebo, low, nd, nci, hc, cn, nc, ctr
positive class: pos, positive, yes, true, present, case, tumor, tumour, cancer, mutant, mutated, high
control: healthy, normal, control, ctrl, donor
no diagnosis: control, ctrl, healthy, normal, no, non, not, none, unaffected
answer: {"true": "y, pos, positive, present", "false": "n, neg, negative, absent"}
normal tissue: normal, healthy, adjacent, non/para/peri tumor/tumour/tumoral/tumorous/cancer/cancerous/malignant/neoplastic
normal, not tissue: normal like/weight/range/karyotype/cytogenetics, normal breast like
tumour: tumor, tumour, tumoral, cancer, cancerous, malignant, malignancy, primary, metastasis, metastases,
  metastatic, recurrent, recurrence, leukemia, leukaemia
tissue: tissue, specimen, sample type, source name
subtype: molecular? subtype, pam50, cluster, karyotype, cytogenetic
diagnosis: diagnosis, diagnoses, disease state/status?, disorder, illness, dx
course: >-
  response, responder, outcome, relapse, recurrence, progression, death, survival, p cr, recist, benefit,
  sensitivity, resistance
course label: >-
  non? responder/response/responsive, sensitive, resistant, refractory, remission, p? cr, pr, rd, nr
condition: diagnosis, disease, subtype, group, condition, class, phenotype, treatment, status

# Names of covariates. An aside says when or in what unit a thing was recorded, and not what it is.
aside: >-
  at, of, in, the, initial, pathologic, pathological, diagnosis, diagnoses, dx, index, baseline, patient, status,
  ch, histologic, histological, tumor, tumour, neoplasm, demographic, ajcc, figo, inss, year, yrs, y, months, days
concept: {sex: "gender, sex birth", er: estrogen/oestrogen receptor, pr: pgr, grade: nhg, stage: tumorstage}
measure: percent, percentage, pct, count, abs, absolute, ratio, score, fraction, log, min, max
gdc table: project, cases, demographic, diagnoses, treatments, exposures, samples, follow ups
# Among the genes of a table with a row for each sample: whole headings, and how others start.
trait heading: >-
  os/dss/dfi/pfi/pfs/dfs/rfs/efs/dmfs time/days/months/years/status/event, age, sex, gender, stage, grade, status,
  event, time, batch, bmi, weight, height, purity, diagnosis, treatment, genotype, outcome, response, condition,
  visit, replicate, dilution
start of a trait heading: age, days, year, month, time, survival, vital, tumor, tumour, overall
endpoint heading: os, dss, dfi, pfi, pfs, dfs, rfs, efs, dmfs

# The headings of a table of values.
feature heading: >-
  gene/probe/probeset/feature/transcript/ensembl/entrez/mirna id/ids/name/symbol?, mi rna, symbol, id ref
plain heading: id, name, x, index, unnamed 0
id heading: gene/probe/feature/sample/patient/subject/gsm id/name/symbol?, id ref?
first heading: name, symbol, ensembl/entrez/transcript/target/mirna gene? id?, mi rna id?, reporter identifier
# Best first.
symbol heading: >-
  gene symbol, symbol, hgnc/mgi/official/hugo symbol, feature name, gene short name, ilmn gene, gene assignment,
  ucsc ref gene name, external gene name, gene name, gene, mi rna id, orf
gene list heading: gene/probe/probeset/feature/symbol/name id/ids/symbol/name/list?, probe set id?, id, ids, id ref, x, hgnc symbol
gene property: >-
  gene/transcript/tx/exon/exonic/feature/eff/effective? length/len/width/strand/type/biotype/desc/description kb/bp?,
  gene/transcript/tx/exon/feature? start/end/stop pos/position/bp?, gene? chr/chrom/chromosome name?, seq name,
  locus, position, map info, cytoband, copies, percent/percentage? gene? gc content/percent/pct,
  percent/percentage gene? gc, tax/taxon/taxonomy id
gene number: entrez/ncbi gene? id?, gene/hgnc/mgi/omim id, array address id
gene notes: symbol, alias, aliases, synonym, annotation, description, family, pathway, kegg, go, note, comment
position: chr/chrom/chromosome/seqname/seqnames start/chromstart end/stop/chromend
probability: adj/adjusted? p/q val/value, p adj/adjust/adjusted, adj p, fdr, fwer, bonferroni, detection, svalue, ppee, ppde
effect: >-
  log/log2/log10 fc/ratio, log/log2? fold change, lfc se?, base mean a/b?, ave expr, test/t/wald stat/statistic,
  log10 p/pval/pvalue/padj/fdr, dispersion
effect by itself: stat, statistic, log cpm
summary: mean, average, avg, median, stdev, std err, variance
# These name samples and genes too, so they count only beside a sure statistic.
short statistic: t, b, f, p, q, z, lr, fc, se, sd, cv, gc, score, rank, ratio, diff, sig, significant
totals: [total, totals, grand total, sum, mean, average]  # matched as they stand
# Best first. A table that gives each sample in several of these is read in one.
unit of values: >-
  raw/read/expected/est? count, num? reads, avg? signal, tpm, fpkm, rpkm, cpm, rpm, norm/normalised/normalized count?,
  bead stderr/stdev, avg nbeads, narrays, array stdev, min/max signal, coverage, cov
# Best first, for one sample's file.
sample's values: num reads, est counts, expected count, unstranded, raw/read? count, reads, tpm, fpkm/rpkm, cpm/rpm, value
per length: tpm, tpms, fpkm, rpkm, cpm, cpms, rpm

# Long tables. Each list of headings has the best first.
long:
  gene: assay/target/detector/analyte/marker/biomarker name?, gene/hgnc/hugo? symbol, gene name?
  feature: >-
    gene/protein/probe/probeset/feature/transcript/mirna/metabolite/assay/target/olink/seq/uniprot/ensembl/entrez/cytokine/primer/variable id/name?,
    ensembl/entrez gene id?, mi rna id/name?, uni prot id?, probe set id?, id ref
  panel: panel, block
  protein: npx, npq
  cycles: ct/crt/cq/cp/cт value?
  other cycles: d/dd/δ/δδ/delta ct/crt/cq/cp/cт value?, delta delta ct/cq, mean ct/crt/cq/cp/cт, ct/crt/cq/cp/cт mean/avg
  counts: raw/read? count
  values: >-
    log/log2/norm/normalised/normalized? value/expr/expression/abundance/intensity/signal/rfu/tpm/fpkm/rpkm/cpm/conc/concentration level/value?
  task: task, content, sample/assay? type
  control task: ntc, nrt, nac, standard, std, pos/neg/ext/inc/amp/det ctrl, negative/plate/sample control
  control sample: ntc, h2o, water, blank
  omitted: omit, omitted

# The names of files.
file:
  packing: gz, bz2, xz, zst
  archive: tar, tgz, zip
  of gene sets: gmt, gmx, txt, tsv, csv, xlsx, zip
  r: rds, rda, rdata, robj
  table: txt, tsv, csv, tab, sf, gz, bam, sam, results, count
  unreadable:
    affymetrix: cel, chp
    illumina: idat, bgx
    nanostring: rcc
    scanner: gpr, pair, xys, tif, tiff
    reads: bam, bai, sam, cram, fastq, fq, sra
    cells: mtx, loom, cloupe, h5seurat
    hdf5: h5, hdf5
    track: bw, bigwig, wig, bedgraph, bdg, bg, bed, bb, bigbed, tdf, narrow/broad/gapped? peak, hic, cool, mcool, vcf, cov
    reference: gtf, gff, gff3, fa, fasta
    document: pdf, rtf, doc, docx, htm, html, xml, json, yml, yaml, md, md5, png, jpg, jpeg, r, py, sh
    log: log, summary, parcel
  of cells: bc matrix/matrices, barcodes/features tsv
  log: log final/progress/std? out, slurm, sj out tab
  working: star genome/pass1/tmp, chimeric out junction, unmapped out mate
  paperwork: >-
    read me, meta data, manifest, file list, md5 sum?, metrics, barcodes, tx2gene, t2g, col data, pheno/phenotype data?,
    sample sheet/info/information/key/annot/annotation/list/table/map/mapping, cell data, sdrf, idf, adf
  measured: count, tpm, fpkm, rpkm, quant
  paperwork by itself: sample/samples/sheet/annotation/annotations/design/targets/clinical/traits csv/tsv/txt/xlsx?
  findings: >-
    diff, differential, differentially, diffexp, deg, degs, dge, de, vs, versus, fold change, log/log2 fc, result,
    deseq, edge r, limma, score, annot, annotation, annotated, clinical, design, key, stats, summary, peak,
    junction, splicing, variant, mutation
  single cells: sc/sn rna seq?, single cell, 10x, seurat, cell ranger
  unnormalised: un/non/not norm/normalised/normalized
  normalised: >-
    log? tpm/tpms/fpkm/rpkm/cpm/cpms/rpm, log, norm counts/data?, quantile/tmm/deseq/rma/log? normalised/normalized,
    normalised/normalized counts/data/expression, vsd, vst, rld, rlog, voom, tmm, scaled, adjusted, corrected, combat,
    z score
  counts: raw/read/gene/feature/htseq/all/expected? count matrix/table/data?, raw, reads, ec, htseq
  quantified: quant genes? sf, abundance tsv, genes/isoforms results, reads per gene out tab, star gene counts tsv
  expression: expr, exprs, expression, expressed, exp, matrix, abundance, processed
  parts of genes: transcript, isoform, tx, exon, intron, ercc, spike in/ins, quant sf, abundance tsv
  # What tools add to the end of a sample's name.
  ending: >-
    txt, tsv, csv, tab, tabular, xls, xlsx, sf, gz, bz2, xz, zst, bam, sam, fastq, fq, out, sorted, sorted by coord,
    results, gene, isoform, transcript, quant, abundance, raw, read, htseq, expected, norm, normalised, normalized,
    raw/read/gene/feature/htseq? count, tpm, tpms, fpkm, rpkm, cpm, cpms, rpm, star, augmented, salmon, kallisto,
    rsem, uq

# The headings of NCBI's gene_info, of HGNC's complete set, and of HGNC's custom downloads.
gene table:
  taxon: tax id
  symbol: approved? symbol
  official: symbol from nomenclature authority
  status: status
  entrez: gene id, entrez gene? id, ncbi gene id, ncbi gene id supplied by ncbi
  links: db xrefs, ensembl gene? id, ensembl id supplied by ensembl
  hgnc: hgnc id
  former: prev/previous symbol
  aliases: synonym, alias symbol

# Files of gene sets. Best first.
set heading: >-
  gs/set/term/pathway/signature/module/standard name?, gene set name?, gs/set/term/pathway/go id, gene set id,
  ont/source/tf/cluster/name/category/group, cell type/name
member heading: human/db? entrez/ncbi/ensembl gene? id?, target, member, marker

# The headings of a published table of weights.
weights:
  fold change: abs? fc, abs? fold change/diff/difference/regulation/induction?
  ratio: >-
    a/c/u/m/s/cs/adj/uni/multi? hr/rr/hrs/rrs, irr, h r, a/c/adj/adjusted/log/ln or, o r, hazard/hazards/odds/risk/rate ratio,
    relative risk/hazard, exp coef/coefficient/b/beta/β/estimate
  log: log, ln, lg, log/ln/l/l2/log2/log10 fc/hr/or/fold/ratio/odds, log fold change, log odds/hazard ratio
  any ratio: ratio, odds, log/ln/l/l2/log2/log10 fc/hr/or/fold/ratio/odds, log fold change, log odds/hazard ratio
  coefficient: >-
    cox/lasso/reg/regression/active/multi? coef/coeff/coefficient, co ef/eff/efficient, weight, wt, beta, β, loading, w,
    s0, s1, lambda
  estimate: estimate, effect, ratio
  statistic: t, z, r, stat, statistic, t/z score/value, cor, corr, correlation, rho
  direction: >-
    direction, directionality, dir, sign, regulation, regulated, de/dys regulation/regulated, up down, trend, change,
    prognosis, prognostic, risk, role, association, up/down/higher/lower/high/enriched/overexpressed in
  # These go with an effect, and so outweigh its name: `se(coef)`, `HR.95L`, `Molecular weight`.
  beside an effect: >-
    p, q, pr, fdr, fwer, p adj/adjust/adjusted, adj? p/q val/value, sig, signif, significance, significant,
    fc/lfc/robust? se, sd, std err/error/dev/deviation, err, error, var, variance,
    ci/conf? lower/upper/low/high/lo/hi/min/max, l/u ci/cl/95, 95 l/h/u, ci l/h/u, ll, ul, 2.5, 97.5, molecular, mol,
    kda, k da, rank
  other: >-
    ci, gene/probe/entrez/ensembl/hgnc? id, entrez gene?, no, number, n, index, order, chr, chrom, chromosome, start, end,
    position, length, probe set?, year, pmid, strand, orientation, biotype, base mean, ave expr, log cpm, mean, median,
    average, mw, mass, cluster, module, freq, frequency, count, auc, df, chi, chisq, chisquare, wald, lr, f, pct, ref,
    refs, reference
  # What follows one of these only says how the effect was estimated.
  aside: high/higher/low/lower risk/grade, high/higher/low/lower vs high/low, per
  test: log rank
  penalty: lambda min/1se?
  unsigned: abs fc/value?, absolute, magnitude, down, downregulated, downregulation
  reversed: low/lower vs/versus/v high/higher
  # Of a row that is no gene.
  constant: intercept, constant
  # Cells that can only be directions, and those that may as well be strands or levels of evidence.
  vaguely up: high, higher, pos, positive
  vaguely down: low, lower, neg, negative
  up: up, upregulated, upregulation, over, overexpressed, overexpression, increase, increased, poor, bad, risk, risky,
    adverse, unfavorable, unfavourable
  down: down, downregulated, downregulation, dn, under, underexpressed, underexpression, decrease, decreased, good,
    protective, favorable, favourable
  other name: >-
    alias, aliases, synonym, previous, former, old, source, original, other, alt, alternative, official, approved,
    current, hgnc, ortholog, orthologue, homolog, homologue, mouse, human, rat, protein, uni prot, accession, probe set?,
    gene? name/id, family, bio? type, class, category, function, pathway
